//! A receiver on loopback that keeps every request, and answers as it is told to.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::IntoResponse;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::{SECRET, until};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    Status(u16),
    /// None at all, for as long as the sender waits.
    Hang,
    /// A 2xx, once the receiver is told to give that.
    Hold,
}

pub const OK: Answer = Answer::Status(204);

#[derive(Clone, Debug)]
pub struct Request {
    pub target: String,
    pub headers: BTreeMap<String, String>,
    pub body: String,
    pub answer: Answer,
}

impl Request {
    pub fn id(&self) -> &str {
        &self.headers["webhook-id"]
    }

    pub fn event(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

struct Shared {
    requests: Vec<Request>,
    /// How many more requests are taken before `answer` applies.
    taking: usize,
    answer: Answer,
}

pub struct Receiver {
    pub url: String,
    shared: Arc<Mutex<Shared>>,
}

impl Receiver {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/in", listener.local_addr().unwrap());
        let shared = Arc::new(Mutex::new(Shared { requests: Vec::new(), taking: 0, answer: OK }));
        let state = shared.clone();
        let receive = move |uri: Uri, headers: HeaderMap, body: String| {
            let headers =
                headers.iter().map(|(name, value)| (name.to_string(), value.to_str().unwrap().into()));
            let mut shared = state.lock().unwrap();
            let answer = if shared.taking > 0 { OK } else { shared.answer };
            shared.taking = shared.taking.saturating_sub(1);
            shared.requests.push(Request {
                target: uri.to_string(),
                headers: headers.collect(),
                body,
                answer,
            });
            let state = state.clone();
            async move {
                let status = match answer {
                    Answer::Status(status) => status,
                    Answer::Hang => std::future::pending().await,
                    Answer::Hold => {
                        while state.lock().unwrap().answer != OK {
                            tokio::time::sleep(Duration::from_millis(20)).await;
                        }
                        204
                    }
                };
                (StatusCode::from_u16(status).unwrap(), [("location", "/elsewhere")]).into_response()
            }
        };
        tokio::spawn(axum::serve(listener, Router::new().fallback(receive)).into_future());
        Self { url, shared }
    }

    /// Its entry in the list of webhooks.
    pub fn entry(&self) -> Value {
        json!({"url": self.url, "secret": SECRET})
    }

    pub fn answer(&self, answer: Answer) {
        self.answer_after(0, answer);
    }

    pub fn answer_after(&self, taking: usize, answer: Answer) {
        let mut shared = self.shared.lock().unwrap();
        (shared.taking, shared.answer) = (taking, answer);
    }

    pub fn requests(&self) -> Vec<Request> {
        self.shared.lock().unwrap().requests.clone()
    }

    /// The requests that it answered with a 2xx.
    pub fn taken(&self) -> Vec<Request> {
        self.requests().into_iter().filter(|request| request.answer == OK).collect()
    }

    pub fn events(&self) -> Vec<Value> {
        self.taken().iter().map(Request::event).collect()
    }

    pub fn forget(&self) {
        self.shared.lock().unwrap().requests.clear();
    }

    /// Waits until it has failed or held so many requests, and gives the last of them.
    pub async fn failed(&self, count: usize) -> Request {
        let failed = || self.requests().into_iter().filter(|request| request.answer != OK).nth(count - 1);
        until(async || failed().is_some()).await;
        failed().unwrap()
    }
}
