//! Nodes never talk to each other, so they compare their settings through the vault.

use std::sync::Arc;
use std::time::Duration;

use tenure_store::{Head, Store};
use tokio::time::{Instant, sleep};
use uuid::Uuid;

use super::Replica;
use crate::Error;

/// The depth that the serving nodes share.
const MAX_DEPTH: &str = "max_depth";
/// The plain settings of the node that started last.
const LAST_STARTED: &str = "last_started";
/// A new value asks whether any node is serving.
const ROLL_CALL: &str = "roll_call";
/// The depth of one that is, and a mark that makes each answer new.
const PRESENT: &str = "present";
/// These are about running nodes, so a backup leaves them out.
pub(crate) const PASSING: [&str; 4] = [MAX_DEPTH, LAST_STARTED, ROLL_CALL, PRESENT];

const LOOK_EVERY: Duration = Duration::from_secs(1);
const ROLL_CALL_LASTS: Duration = Duration::from_secs(3);

/// The value of each name in [`PASSING`], empty if it has none.
async fn look(store: &Store) -> Result<[String; 4], Error> {
    let (_, found) = store.head_with(&PASSING).await?;
    let value =
        |name| found.iter().find(|(found, _)| found == name).map(|(_, value)| String::from_utf8_lossy(value));
    Ok(PASSING.map(|name| value(name).unwrap_or_default().into_owned()))
}

/// The depth of a node that is serving, if it is not the given one.
pub(crate) async fn other_depth(store: &Store, own: usize) -> Result<Option<usize>, Error> {
    let [kept, _, _, earlier] = look(store).await?;
    if kept.is_empty() || kept == own.to_string() {
        return Ok(None);
    }
    store.vault().announce(ROLL_CALL, Uuid::new_v4().to_string().as_bytes()).await?;
    let ends = Instant::now() + ROLL_CALL_LASTS;
    while Instant::now() < ends {
        sleep(LOOK_EVERY / 10).await;
        let [.., answer] = look(store).await?;
        let depth = answer.split(' ').next().and_then(|depth| depth.parse().ok());
        if answer != earlier && depth.is_some_and(|depth| depth != own) {
            return Ok(depth);
        }
    }
    Ok(None)
}

/// Joins the serving nodes, and gives the work that must be kept running from then on.
pub(crate) async fn join(replica: Arc<Replica>) -> Result<impl Future<Output = ()>, Error> {
    let (store, own) = (&replica.store, replica.settings.max_depth);
    let kept = store.vault().setting_or_insert(MAX_DEPTH, own.to_string().as_bytes()).await?;
    if let Some(depth) = other_depth(store, own).await? {
        return Err(Error::Setup(format!(
            "a running node has max_depth {depth}, and this one {own}; give them the same, or stop every node first"
        )));
    }
    if kept != own.to_string().as_bytes() {
        store.vault().set_setting(MAX_DEPTH, own.to_string().as_bytes()).await?;
    }
    // A node on a full disk can still answer checks.
    let _best_effort = store.vault().announce(LAST_STARTED, replica.settings.plain_values().as_bytes()).await;
    let (mut seen, mut checked) = (look(store).await?, Head::default());
    Ok(async move {
        loop {
            tokio::join!(sleep(LOOK_EVERY), replica.store.look_for_new_primary());
            // An outage is reported where it keeps a request from being answered.
            if let Err(error) =
                replica.watch_for_rollback(&mut checked).await.and(compare(&replica, &mut seen).await)
            {
                tracing::debug!(%error, "could not look at the store");
            }
        }
    })
}

async fn compare(replica: &Replica, seen: &mut [String; 4]) -> Result<(), Error> {
    let found = look(&replica.store).await?;
    let [depth, last_started, roll_call, _] = &found;
    // This node was paused or cut off during a roll call.
    if let Some(depth) = depth.parse().ok().filter(|depth| *depth != replica.max_depth()) {
        tracing::warn!(depth, "another node has changed max_depth, and this one takes it over");
        replica.set_max_depth(depth);
    }
    if *last_started != seen[1] {
        let own = replica.settings.plain_values();
        let theirs = last_started.split(' ').filter(|theirs| !own.split(' ').any(|own| own == *theirs));
        for setting in theirs {
            tracing::warn!(setting, "another node has started with a setting that this one does not have");
        }
    }
    if *roll_call != seen[2] {
        let answer = format!("{} {}", replica.max_depth(), Uuid::new_v4());
        replica.store.vault().announce(PRESENT, answer.as_bytes()).await?;
    }
    *seen = found;
    Ok(())
}
