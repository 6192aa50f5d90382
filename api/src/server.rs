//! The HTTP server: its limits on connections and slow clients, and its graceful end.

use std::io;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::Sleep;
use tower::ServiceExt;

use crate::Api;

/// The most open connections, unless [`serve`] is given another number.
pub const CONNECTIONS: usize = 4_096;
/// The request line and the headers together.
const HEAD_BYTES: usize = 64 << 10;
/// For a request's head to arrive, and so also how long an idle connection is kept.
const HEAD_PATIENCE: Duration = Duration::from_secs(30);
/// For a client to take any of what is being written to it.
const WRITE_PATIENCE: Duration = Duration::from_secs(30);
/// For requests in progress to finish at shutdown.
const DRAIN_PATIENCE: Duration = Duration::from_secs(20);
const BUSY: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\nretry-after: 1\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// Serves until `stop` or until the log proves unreadable, answers the requests in progress, and closes the engine.
pub async fn serve(
    api: &Api,
    router: Router,
    listener: TcpListener,
    max_connections: Option<usize>,
    stop: impl Future,
) -> Result<(), tenure_engine::Error> {
    let (mut connections, mut stop, mut failed) = (JoinSet::new(), pin!(stop), pin!(api.engine.stopped()));
    let max_connections = max_connections.unwrap_or(CONNECTIONS);
    let outcome = loop {
        let accepted = tokio::select! {
            biased;
            _ = &mut stop => break Ok(()),
            error = &mut failed => break Err(error),
            Some(_) = connections.join_next() => continue,
            accepted = listener.accept() => accepted,
        };
        match accepted {
            Ok((stream, peer)) if connections.len() < max_connections => {
                connections.spawn(connection(api.clone(), router.clone(), stream, peer));
            }
            // Written at once, to a socket whose buffer is empty.
            Ok((stream, _)) => {
                drop(stream.into_std().and_then(|mut stream| io::Write::write(&mut stream, BUSY)))
            }
            Err(error) => {
                tracing::warn!(%error, "could not accept a connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    };
    drop(listener);
    api.stopping.send_replace(true);
    let drained = async { while connections.join_next().await.is_some() {} };
    if tokio::time::timeout(DRAIN_PATIENCE, drained).await.is_err() {
        tracing::warn!("stopping with requests still in progress");
    }
    api.engine.close().await;
    outcome
}

async fn connection(api: Api, router: Router, stream: TcpStream, peer: SocketAddr) {
    let _best_effort = stream.set_nodelay(true);
    let service = hyper::service::service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
        request.extensions_mut().insert(ConnectInfo(peer));
        router.clone().oneshot(request)
    });
    let mut serving = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_PATIENCE)
            .max_buf_size(HEAD_BYTES)
            // Most answers are small, and one plain write is cheaper than a gathered one.
            .writev(false)
            .serve_connection(TokioIo::new(Impatient { stream, stalled: None }), service)
    );
    let mut stopping = api.stopping.subscribe();
    tokio::select! {
        biased;
        _ended = serving.as_mut() => return,
        _ = stopping.changed() => serving.as_mut().graceful_shutdown(),
    }
    let _ended = serving.await;
}

/// A connection that fails when its client stops reading.
struct Impatient {
    stream: TcpStream,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl Impatient {
    fn watch(
        &mut self,
        context: &mut Context<'_>,
        written: Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        if written.is_ready() {
            self.stalled = None;
            return written;
        }
        ready!(
            self.stalled
                .get_or_insert_with(|| Box::pin(tokio::time::sleep(WRITE_PATIENCE)))
                .as_mut()
                .poll(context)
        );
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }
}

impl AsyncRead for Impatient {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, into)
    }
}

impl AsyncWrite for Impatient {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.watch(context, written)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
