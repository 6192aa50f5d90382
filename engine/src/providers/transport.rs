//! Requests to providers: no redirects, a deadline, and a bounded answer.

use futures_util::future::BoxFuture;
use oauth2::http::{Request, header};
use oauth2::{AsyncHttpClient, HttpRequest, HttpResponse};
use serde_json::Value;
use url::{Host, Url};

use crate::http::{self, Clients};

const ANSWER_BYTES: usize = 512 << 10;

/// Why there is no answer. It holds no address, header or body, so it may be logged.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct NoAnswer(pub String);

impl From<reqwest::Error> for NoAnswer {
    fn from(error: reqwest::Error) -> Self {
        Self(http::cause(error))
    }
}

/// An address that nobody on the network can answer for.
pub(super) fn secure_url(text: &str) -> Option<Url> {
    Url::parse(text).ok().filter(|url| {
        (url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url)))
            && url.username().is_empty()
            && url.password().is_none()
            && url.fragment().is_none()
    })
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

#[derive(Default)]
pub(super) struct Transport(Clients);

impl Transport {
    pub async fn get(&self, url: &Url, bearer: Option<&str>) -> Result<HttpResponse, NoAnswer> {
        let mut request = Request::get(url.as_str()).header(header::ACCEPT, "application/json");
        if let Some(token) = bearer {
            request = request.header(header::AUTHORIZATION, format!("Bearer {token}"));
        }
        self.send(request.body(Vec::new()).map_err(|error| NoAnswer(error.to_string()))?).await
    }

    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, NoAnswer> {
        let request = reqwest::Request::try_from(request)?;
        let mut answer = self.0.to(request.url()).await?.execute(request).await?;
        if !answer.status().is_success() && !matches!(answer.status().as_u16(), 400..=428) {
            return Err(NoAnswer(format!("it answered {}", answer.status())));
        }
        let mut response = HttpResponse::new(Vec::new());
        (*response.status_mut(), *response.headers_mut()) = (answer.status(), answer.headers().clone());
        while let Some(chunk) = answer.chunk().await? {
            if response.body().len() + chunk.len() > ANSWER_BYTES {
                return Err(NoAnswer("its answer is over 512 KiB".into()));
            }
            response.body_mut().extend_from_slice(&chunk);
        }
        Ok(response)
    }
}

impl<'c> AsyncHttpClient<'c> for Transport {
    type Error = NoAnswer;
    type Future = BoxFuture<'c, Result<HttpResponse, NoAnswer>>;

    fn call(&'c self, request: HttpRequest) -> Self::Future {
        Box::pin(async move { Ok(self.send(request).await?.map(without_unused_fields)) })
    }
}

/// A token response less what Tenure never reads, and providers get wrong: Entra's older endpoint quotes `expires_in`.
fn without_unused_fields(body: Vec<u8>) -> Vec<u8> {
    let Ok(Value::Object(mut fields)) = serde_json::from_slice(&body) else { return body };
    fields.retain(|name, _| !["expires_in", "refresh_token", "scope"].contains(&name.as_str()));
    Value::Object(fields).to_string().into_bytes()
}
