//! The log as one KurrentDB stream. A record is one event, at revision `position - 1`.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use kurrentdb::{
    AppendToStreamOptions, Client, ClientSettings, Error, EventData, NodePreference, ReadStreamOptions,
    RecordedEvent, StreamMetadataResult, StreamPosition, StreamState,
};
use tenure_domain::Position;
use tokio::runtime::{Builder, Runtime};
use tokio::time::timeout;
use uuid::Uuid;

use super::{Log, MAX_READ_BYTES, check_append};
use crate::db::PROMPT;
use crate::error::{Result, StoreError};
use crate::{Head, RawRecord};

const DEFAULT_STREAM: &str = "tenure";
/// Short, because the server counts it twice against the size of an append.
const EVENT_TYPE: &str = "tenure";
const READ_RECORDS: usize = 4_096;

pub(crate) struct KurrentLog {
    settings: ClientSettings,
    stream: String,
    /// A client that has failed may stay dead, so it is dropped and the next call builds another.
    connection: Mutex<Option<Arc<Connection>>>,
}

struct Connection {
    client: Client,
    _runtime: OwnRuntime,
}

impl Connection {
    fn new(settings: ClientSettings) -> Result<Self> {
        let runtime =
            Builder::new_multi_thread().worker_threads(1).thread_name("kurrentdb").enable_all().build();
        let runtime = runtime.map_err(unavailable)?;
        let (handle, runtime) = (runtime.handle().clone(), OwnRuntime(Some(runtime)));
        let client = Client::with_runtime_handle(handle, settings).map_err(unavailable)?;
        Ok(Self { client, _runtime: runtime })
    }
}

/// A client's background task outlives the client and keeps its socket open. Ending the runtime that
/// it was given is the only way to stop it.
struct OwnRuntime(Option<Runtime>);

impl Drop for OwnRuntime {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

impl KurrentLog {
    /// `url` is a KurrentDB connection string, which may also name the stream: `stream=…`.
    pub async fn open(url: &str) -> Result<Self> {
        let (address, query) = url.split_once('?').unwrap_or((url, ""));
        let (streams, options): (Vec<_>, Vec<_>) =
            query.split('&').filter(|pair| !pair.is_empty()).partition(|pair| pair.starts_with("stream="));
        let stream = streams.last().and_then(|pair| pair.strip_prefix("stream=")).unwrap_or(DEFAULT_STREAM);
        if stream.is_empty() || !stream.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c)) {
            return Err(config("the stream's name may hold only letters, digits, `-`, `_` and `.`"));
        }
        let url =
            if options.is_empty() { address.to_owned() } else { format!("{address}?{}", options.join("&")) };
        // The parser's own message may quote the password.
        let settings: ClientSettings = url
            .parse()
            .map_err(|_| config("the log's URL must have the form kurrentdb://host:2113?tls=true"))?;
        if settings.node_preference() != NodePreference::Leader {
            return Err(config(
                "the log's URL must not set nodePreference, because only the leader knows the head",
            ));
        }
        let log = Self { settings, stream: stream.to_owned(), connection: Mutex::default() };
        log.head().await?;
        log.check_kept_whole().await?;
        Ok(log)
    }

    /// A stream that was soft-deleted reads as empty, and takes a first append at its old revision.
    async fn check_kept_whole(&self) -> Result<()> {
        let connection = self.connection()?;
        let last = ReadStreamOptions::default().position(StreamPosition::End).backwards().max_count(1);
        let last = last.requires_leader(true).deadline(PROMPT);
        match self
            .bounded(&connection, connection.client.get_stream_metadata(self.stream.as_str(), &last))
            .await
        {
            Ok(StreamMetadataResult::Success(found)) => {
                let rules = found.metadata();
                if rules.truncate_before.is_some_and(|first| first > 0)
                    || rules.max_age.is_some()
                    || rules.max_count.is_some()
                {
                    return Err(config(
                        "the stream has been deleted or cut, or has a maximum age or count; name another with `stream=`",
                    ));
                }
                Ok(())
            }
            // A user may be allowed the stream and not its metadata. An append then still checks its revision.
            Ok(_) | Err(Error::ResourceNotFound | Error::AccessDenied) => Ok(()),
            Err(error) => Err(unavailable(error)),
        }
    }

    fn slot(&self) -> MutexGuard<'_, Option<Arc<Connection>>> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn connection(&self) -> Result<Arc<Connection>> {
        let mut slot = self.slot();
        match &*slot {
            Some(connection) => Ok(connection.clone()),
            None => Ok(slot.insert(Arc::new(Connection::new(self.settings.clone())?)).clone()),
        }
    }

    async fn bounded<T>(
        &self,
        connection: &Arc<Connection>,
        call: impl Future<Output = kurrentdb::Result<T>>,
    ) -> kurrentdb::Result<T> {
        let result = timeout(PROMPT, Box::pin(call)).await.unwrap_or(Err(Error::DeadlineExceeded));
        // After a redirect only this client knows the leader's address.
        if !matches!(
            result,
            Ok(_)
                | Err(Error::ResourceNotFound
                    | Error::WrongExpectedVersion { .. }
                    | Error::NotLeaderException(_))
        ) {
            self.slot().take_if(|present| Arc::ptr_eq(present, connection));
        }
        result
    }

    async fn events(&self, options: ReadStreamOptions) -> Result<Vec<RawRecord>> {
        let connection = self.connection()?;
        let options = options.requires_leader(true).deadline(PROMPT);
        let reading = || async {
            let mut stream = connection.client.read_stream(self.stream.as_str(), &options).await?;
            let (mut records, mut bytes) = (Vec::new(), 0);
            while bytes < MAX_READ_BYTES
                && let Some(resolved) = stream.next().await?
            {
                let Some(event) = resolved.link.or(resolved.event) else { continue };
                bytes += event.data.len();
                records.push(record_of(&event));
            }
            Ok(records)
        };
        let mut read = self.bounded(&connection, reading()).await;
        if matches!(read, Err(Error::NotLeaderException(_))) {
            read = self.bounded(&connection, reading()).await;
        }
        match read {
            Err(Error::ResourceNotFound) => Ok(Vec::new()),
            result => result.map_err(unavailable),
        }
    }
}

#[async_trait]
impl Log for KurrentLog {
    async fn head(&self) -> Result<Head> {
        let last = ReadStreamOptions::default().position(StreamPosition::End).backwards().max_count(1);
        Ok(self.events(last).await?.first().map(RawRecord::head).unwrap_or_default())
    }

    async fn read(&self, after: Position, limit: usize) -> Result<Vec<RawRecord>> {
        // The server's revisions are signed.
        if limit == 0 || i64::try_from(after.0).is_err() {
            return Ok(Vec::new());
        }
        let from = ReadStreamOptions::default().position(StreamPosition::Position(after.0)).forwards();
        self.events(from.max_count(limit.min(READ_RECORDS))).await
    }

    async fn append(&self, after: Head, records: &[RawRecord]) -> Result<()> {
        check_append(after, records)?;
        if records.is_empty() {
            return Ok(());
        }
        // The server compares revisions only, which a log that was rolled back and rewritten would pass.
        if self.head().await? != after {
            return Err(StoreError::Conflict);
        }
        let expected =
            after.position.0.checked_sub(1).map_or(StreamState::NoStream, StreamState::StreamRevision);
        let options =
            AppendToStreamOptions::default().stream_state(expected).requires_leader(true).deadline(PROMPT);
        let events: Vec<_> = records.iter().map(event_of).collect();
        let connection = self.connection()?;
        let appending = connection.client.append_to_stream(self.stream.as_str(), &options, events);
        match self.bounded(&connection, appending).await {
            Ok(written) if written.next_expected_version + 1 == after.position.0 + records.len() as u64 => {
                Ok(())
            }
            Ok(_) => {
                Err(config("the stream was deleted, and does not start afresh; name another with `stream=`"))
            }
            Err(Error::WrongExpectedVersion { .. }) => Err(StoreError::Conflict),
            Err(error @ (Error::AccessDenied | Error::ResourceDeleted)) => Err(unavailable(error)),
            Err(error) => {
                tracing::warn!(%error, "an append was not confirmed");
                Err(StoreError::UnknownOutcome)
            }
        }
    }

    /// KurrentDB shows an event only once a majority of its nodes have it.
    async fn confirm(&self, _: Head) -> Result<()> {
        Ok(())
    }
}

/// The event's id is the first half of the hash. So the server takes a retry of the same bytes as
/// already written, and an edit of the bytes shows at its own position.
fn event_of(record: &RawRecord) -> EventData {
    let id = Uuid::from_bytes(std::array::from_fn(|index| record.hash[index]));
    EventData::binary(EVENT_TYPE, record.bytes.clone().into()).id(id)
}

fn record_of(event: &RecordedEvent) -> RawRecord {
    let mut record = RawRecord::new(Position(event.revision.saturating_add(1)), event.data.to_vec());
    record.hash[..16].copy_from_slice(event.id.as_bytes());
    record
}

fn config(why: &str) -> StoreError {
    StoreError::Config(why.into())
}

fn unavailable(error: impl std::fmt::Display) -> StoreError {
    StoreError::Unavailable(format!("KurrentDB: {error}"))
}
