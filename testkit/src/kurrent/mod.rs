//! A test double of one KurrentDB node, written from the published gRPC protocol: bounded reads of a
//! stream and appends at an exact revision, in memory. It shows that the official client is driven as
//! we mean it to be. Only a real server can show that we have understood the protocol.

mod streams;
mod wire;

use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use axum::Router;
use axum::extract::{Request, State};
use axum::response::IntoResponse;
use axum::routing::post;
use futures_util::stream;
use tonic::codec::ProstCodec;
use tonic::server::Grpc;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Response, Status, Streaming};
use tower::service_fn;

use self::streams::Streams;
use self::wire::{AppendRequest, ReadRequest, Recorded, StreamName};
use crate::background::Background;

/// Names a real server for the tests to use in place of the double.
pub const URL_VARIABLE: &str = "TENURE_TEST_KURRENTDB_URL";

#[derive(Default)]
struct Node {
    streams: Streams,
    lose_reply: bool,
    leader: Option<std::net::SocketAddr>,
}

impl Node {
    fn redirect(&self) -> Option<Status> {
        let (leader, mut status) = (self.leader?, Status::not_found("leader info available"));
        let (host, port) = (leader.ip().to_string(), leader.port().to_string());
        for (name, value) in
            [("exception", "not-leader"), ("leader-endpoint-host", &host), ("leader-endpoint-port", &port)]
        {
            status.metadata_mut().insert(name, value.parse().unwrap());
        }
        Some(status)
    }
}

type Shared = Arc<Mutex<Node>>;

pub struct Double {
    server: Background,
    node: Shared,
}

impl Double {
    pub fn start() -> Self {
        let node = Shared::default();
        let routes = Router::new()
            .route("/event_store.client.streams.Streams/Read", post(read))
            .route("/event_store.client.streams.Streams/Append", post(append))
            .fallback(async || {
                Status::unimplemented("the double does not serve this").into_http::<axum::body::Body>()
            })
            .with_state(node.clone());
        let server = Background::serve(|listener| async move {
            let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
            Server::builder().add_routes(routes.into()).serve_with_incoming(incoming).await.unwrap();
        });
        Self { server, node }
    }

    pub fn url(&self) -> String {
        format!("kurrentdb://{}?tls=false", self.server.address)
    }

    /// The next append takes effect, but is answered as if it had timed out.
    pub fn lose_next_append_reply(&self) {
        self.node.lock().unwrap().lose_reply = true;
    }

    /// From now on it only names the leader.
    pub fn redirect_to(&self, leader: &Self) {
        self.node.lock().unwrap().leader = Some(leader.server.address);
    }

    /// Gives a stream its metadata, as JSON.
    pub fn set_metadata(&self, stream: &str, json: &str) {
        let name = format!("$${stream}").into_bytes();
        let metadata = [("type", "$metadata"), ("content-type", "application/json"), ("created", "0")];
        let metadata = metadata.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        // A UUID message with two zero halves.
        let (id, stream) = (vec![10, 0], StreamName { name: name.clone() });
        let event = Recorded { id, stream, metadata, data: json.into(), ..Recorded::default() };
        self.node.lock().unwrap().streams.0.insert(name, vec![event]);
    }

    /// Keeps only the first events of each stream, as a restore from an old backup would.
    pub fn roll_back_to(&self, events: usize) {
        self.node.lock().unwrap().streams.0.values_mut().for_each(|stream| stream.truncate(events));
    }

    /// Changes the data of the event at this revision of each stream.
    pub fn tamper(&self, revision: usize, change: impl Fn(&mut Vec<u8>)) {
        let mut node = self.node.lock().unwrap();
        node.streams.0.values_mut().for_each(|stream| change(&mut stream[revision].data));
    }
}

/// The URL of an empty log: a new stream on the server that [`URL_VARIABLE`] names, or else a double,
/// which the caller must keep.
pub fn fresh_log() -> (String, Option<Double>) {
    let Ok(url) = std::env::var(URL_VARIABLE) else {
        let double = Double::start();
        return (double.url(), Some(double));
    };
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_nanos();
    let separator = if url.contains('?') { '&' } else { '?' };
    (format!("{url}{separator}stream=tenure-test-{}-{now}", std::process::id()), None)
}

async fn read(State(node): State<Shared>, request: Request) -> impl IntoResponse {
    let service = service_fn(move |request: tonic::Request<ReadRequest>| {
        let node = node.lock().unwrap();
        let answers = match node.redirect() {
            Some(redirect) => Err(redirect),
            None => node.streams.read(request.into_inner().options),
        };
        async { Ok(Response::new(stream::iter(answers?.into_iter().map(Ok)))) }
    });
    Grpc::new(ProstCodec::default()).server_streaming(service, request).await
}

async fn append(State(node): State<Shared>, request: Request) -> impl IntoResponse {
    let service = service_fn(move |request: tonic::Request<Streaming<AppendRequest>>| {
        let node = node.clone();
        async move {
            let mut messages = request.into_inner();
            let options = messages.message().await?.and_then(|first| first.options);
            let options = options.ok_or(Status::invalid_argument("an append starts with its options"))?;
            let mut events = Vec::new();
            while let Some(message) = messages.message().await? {
                events.extend(message.event);
            }
            let mut node = node.lock().unwrap();
            if let Some(redirect) = node.redirect() {
                return Err(redirect);
            }
            let answer = node.streams.append(options, events)?;
            if std::mem::take(&mut node.lose_reply) {
                return Err(Status::deadline_exceeded("the commit was not confirmed in time"));
            }
            Ok(Response::new(answer))
        }
    });
    Grpc::new(ProstCodec::default()).client_streaming(service, request).await
}
