//! From the log to the tables. Rows depend on the log alone, not on who writes them or in what chunks,
//! so any node may do the work, and a replay gives the same rows.

mod accounts;
mod chunk;
mod fold;
mod places;
mod replay;
mod rows;
mod tables;
mod touch;
mod verify;
mod versions;

use tenure_domain::{Position, State};
use tenure_migrations::read_side::LIVE;
use tenure_store::{Head, Store};

use fold::{Fold, Records};
pub use replay::replay;
use tables::{Checkpoint, Tables};
pub use verify::{Mismatch, verify};

use crate::Result;

/// After so many chunks the fold is kept, to go on from if a write fails. Keeping each would make every chunk copy
/// the parts of the state that it changes.
const KEPT_EVERY: usize = 64;

/// Is told each position up to which the rows have been committed.
type Progress<'a> = &'a (dyn Fn(Position) + Sync);

/// Keeps the read side up with the log.
pub struct Projector {
    store: Store,
    tables: Tables,
    fold: Fold,
    found: Position,
}

impl Projector {
    /// Starts the tables afresh unless they are whole, of this version, and made from this log.
    pub async fn open(store: Store) -> Result<Self> {
        let mut projector = Self::at(Tables::new(store.read_side(), LIVE), store);
        projector.found = projector.sound_checkpoint().await?.head.position;
        Ok(projector)
    }

    fn at(tables: Tables, store: Store) -> Self {
        Self { store, tables, fold: Fold::default(), found: Position(0) }
    }

    /// How far the read side had come when it was opened.
    pub fn checkpoint(&self) -> Position {
        self.found
    }

    /// Takes over the log as folded up to `head`, which saves folding it again and shares its memory.
    pub fn adopt(&mut self, state: State, head: Head) {
        self.fold = Fold { state, head };
    }

    /// Brings the read side to `head` or beyond, and adopts `target`, the state at that head. Tables that
    /// have gone missing are rebuilt, even if there is no new record. It may be called again after an error.
    pub async fn advance(&mut self, target: &State, head: Head, progress: Progress<'_>) -> Result<()> {
        let checkpoint = self.project(head.position, progress).await?;
        self.adopt(target.clone(), head);
        self.tables.finish(checkpoint).await
    }

    /// [`Self::advance`], when much more is about to come: indexes that are not there yet are left to the next
    /// advance. Building one at the end is far cheaper than keeping it up row by row.
    pub async fn load(&mut self, target: &State, head: Head, progress: Progress<'_>) -> Result<()> {
        let checkpoint = self.project(head.position, progress).await?;
        self.adopt(target.clone(), head);
        self.tables.purge(checkpoint).await
    }

    async fn project(&mut self, end: Position, progress: Progress<'_>) -> Result<Checkpoint> {
        loop {
            let mut checkpoint = self.sound_checkpoint().await?;
            if checkpoint.head.position >= end {
                return Ok(checkpoint);
            }
            self.fold.seek(&self.store, checkpoint.head.position).await?;
            match self.write_chunks(&mut checkpoint, end, progress).await {
                Ok(true) => return Ok(checkpoint),
                Ok(false) => {}
                Err(_) if matches!(self.tables.inspect().await, Ok(None)) => {}
                Err(_) if matches!(self.tables.give_identity().await, Ok(true)) => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// False if someone else moved the checkpoint. Each chunk is built while the one before is written.
    async fn write_chunks(
        &mut self,
        checkpoint: &mut Checkpoint,
        end: Position,
        progress: Progress<'_>,
    ) -> Result<bool> {
        let mut records = Records::new(&self.store, end);
        let (mut next, mut count) = (records.chunk_after(self.fold.clone()).await?, 0);
        while let Some((chunk, fold)) = next {
            count += 1;
            let kept = (count % KEPT_EVERY == 0 || chunk.to.position >= end).then(|| fold.clone());
            let (written, following) = tokio::join!(self.tables.write(&chunk), records.chunk_after(fold));
            if !written? {
                return Ok(false);
            }
            checkpoint.head = chunk.to;
            checkpoint.unpurged |= chunk.erases();
            let older = kept.map(|kept| std::mem::replace(&mut self.fold, kept));
            progress(checkpoint.head.position);
            next = following?;
            if next.is_some() {
                // Freeing a full chunk takes long enough to keep the database waiting for the next.
                tokio::task::spawn_blocking(|| drop((chunk, older)));
            }
        }
        Ok(true)
    }

    async fn sound_checkpoint(&self) -> Result<Checkpoint> {
        loop {
            let found = self.tables.inspect().await?;
            if let Some(found) = found
                && (found.head == self.fold.head || log_holds(&self.store, found.head).await?)
            {
                return Ok(found);
            }
            self.tables.reset_if_still(found).await?;
        }
    }
}

async fn log_holds(store: &Store, head: Head) -> Result<bool> {
    Ok(store.record(head.position).await?.map(|entry| entry.head()).unwrap_or_default() == head)
}
