//! Reads the log, and folds it with or without making rows.

use std::collections::VecDeque;

use tenure_domain::{Position, State};
use tenure_store::{Entry, Head, Store, StoreError};

use super::chunk::Chunk;
use crate::Result;

const READ_RECORDS: u64 = 8_192;
/// A chunk ends with the record that takes it to this many events. It bounds how long the lock is held.
const CHUNK_EVENTS: usize = 8_192;
/// Fewer are folded sooner than another thread would wake.
const INLINE_EVENTS: usize = 64;

/// The log, folded up to `head`.
#[derive(Clone, Default)]
pub struct Fold {
    pub state: State,
    pub head: Head,
}

impl Fold {
    /// Moves to another position, starting over if that is behind.
    pub async fn seek(&mut self, store: &Store, position: Position) -> Result<()> {
        if self.head.position > position {
            *self = Self::default();
        }
        let mut records = Records::new(store, position);
        while self.head.position < position {
            for entry in records.take(self.head).await? {
                self.state.apply(&entry.record)?;
                self.head = entry.head();
            }
            tokio::task::yield_now().await;
        }
        Ok(())
    }
}

/// The records up to `end`, a chunk's worth at a time.
pub struct Records<'a> {
    store: &'a Store,
    end: Position,
    waiting: VecDeque<Entry>,
}

impl<'a> Records<'a> {
    pub fn new(store: &'a Store, end: Position) -> Self {
        Self { store, end, waiting: VecDeque::new() }
    }

    /// The records that follow `head`, which is the last that was taken and is before the end.
    pub async fn take(&mut self, head: Head) -> Result<Vec<Entry>> {
        if self.waiting.is_empty() {
            let limit = (self.end.0 - head.position.0).min(READ_RECORDS);
            self.waiting = self.store.read(head, limit as usize).await?.into();
        }
        let (mut taken, mut events) = (Vec::new(), 0);
        while events < CHUNK_EVENTS
            && let Some(entry) = self.waiting.pop_front()
        {
            events += entry.record.events.len();
            taken.push(entry);
        }
        if taken.is_empty() {
            let why = "the log ends before a record that was seen in it".to_owned();
            return Err(StoreError::Corrupt { position: head.position.next(), why }.into());
        }
        Ok(taken)
    }

    /// The rows of the next records, and the fold after them. None at the end.
    pub async fn chunk_after(&mut self, mut fold: Fold) -> Result<Option<(Chunk, Fold)>> {
        if fold.head.position >= self.end {
            return Ok(None);
        }
        let entries = self.take(fold.head).await?;
        let mut events = entries.iter().flat_map(|entry| &entry.record.events);
        // One change to a tenant may rewrite any number below it.
        let is_small = events.by_ref().take(INLINE_EVENTS).all(|event| !event.impact().rows_below)
            && events.next().is_none();
        let build = move || Ok(Some((Chunk::build(&mut fold, &entries)?, fold)));
        if is_small {
            return build();
        }
        let interrupted = |error| StoreError::Unavailable(format!("projecting was interrupted: {error}"));
        tokio::task::spawn_blocking(build).await.map_err(interrupted)?
    }
}
