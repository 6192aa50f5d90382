//! Rebuilds the read side beside the one in use, and swaps it in.

use tenure_domain::Position;
use tenure_migrations::read_side::LIVE;
use tenure_store::{Store, StoreError};

use super::fold::Records;
use super::tables::{SHADOW, Tables};
use super::{Progress, Projector};
use crate::{Error, Result};

/// The swap gives way to running queries, so it may need several tries.
const SWAP_TRIES: usize = 40;

/// Rebuilds every table from the log while nodes go on answering. Returns the position reached.
pub async fn replay(store: &Store, progress: Progress<'_>) -> Result<Position> {
    let db = store.read_side().patient();
    let live = Tables::new(&db, LIVE);
    // This refuses the tables of a newer version before any work is done.
    live.inspect().await?;
    let mut shadow = Projector::at(Tables::new(&db, SHADOW), store.clone());
    let mut tx = shadow.tables.begin().await?;
    shadow.tables.reset(&mut tx).await?;
    tx.commit().await?;

    let mut failure = StoreError::Unavailable("another replay keeps getting in the way".into());
    for _ in 0..SWAP_TRIES {
        // Twice, so that little is left to do under the lock however long the indexes took.
        for _ in 0..2 {
            let checkpoint = shadow.project(store.log().head().await?.position, progress).await?;
            shadow.fold.seek(store, checkpoint.head.position).await?;
            shadow.tables.finish(checkpoint).await?;
        }
        match swap(&live, &shadow).await {
            Ok(Some(position)) => {
                if let Some(checkpoint) = live.inspect().await? {
                    live.finish(checkpoint).await?;
                }
                progress(position);
                return Ok(position);
            }
            Ok(None) => {}
            Err(Error::Store(error @ StoreError::Unavailable(_))) => failure = error,
            Err(error) => return Err(error),
        }
    }
    Err(failure.into())
}

/// None if another replay has changed the shadow tables.
async fn swap(live: &Tables, shadow: &Projector) -> Result<Option<Position>> {
    let mut tx = live.begin().await?;
    shadow.tables.lock(&mut tx).await?;
    if shadow.tables.inspect_in(&mut tx).await?.map(|found| found.head) != Some(shadow.fold.head) {
        return Ok(None);
    }
    // Read under the lock, the log's head is at or past the live checkpoint, which so never goes back.
    let mut records = Records::new(&shadow.store, shadow.store.log().head().await?.position);
    let (mut fold, mut position) = (shadow.fold.clone(), shadow.fold.head.position);
    while let Some((chunk, after)) = records.chunk_after(fold).await? {
        if !shadow.tables.write_in(&mut tx, &chunk).await? {
            return Ok(None);
        }
        (fold, position) = (after, chunk.to.position);
    }
    live.take_over_shadow(&mut tx).await?;
    tx.commit().await?;
    Ok(Some(position))
}
