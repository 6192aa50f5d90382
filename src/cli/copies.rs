//! Keeping the copy of the tenant keys in an application's database, wherever its primary is.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, bail};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use tenure_domain::Position;
use tenure_engine::FollowerReport;
use tenure_guard::Guard;
use tenure_guard::rows::{Follower, RowsError, postgres};
use tenure_store::{Servers, StoreError, UnknownParameters};
use tokio::time::sleep;

const SCHEMES: [&str; 2] = ["postgres://", "postgresql://"];
/// How often to ask which host is the primary, and to try again after a failure to start.
const PAUSE: Duration = Duration::from_secs(2);
/// A node does not wait longer than this for an application's database before it serves.
const FIRST_TRY_LIMIT: Duration = Duration::from_secs(10);

/// One application database.
pub struct Copy {
    shard: Option<String>,
    servers: Servers,
    interval: Duration,
    state: Mutex<Result<Following, Failure>>,
}

struct Following {
    follower: Follower,
    primary: PgConnectOptions,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Failure {
    cause: String,
    /// Whether it takes an operator to mend it.
    is_permanent: bool,
}

impl Copy {
    pub fn new(
        shard: Option<&str>,
        url: &str,
        unknown: UnknownParameters,
        interval: Duration,
    ) -> anyhow::Result<Arc<Self>> {
        let servers = Servers::new(url, unknown)?;
        let state = Mutex::new(Err(Failure { cause: "it has not started yet".into(), is_permanent: false }));
        Ok(Arc::new(Self { shard: shard.map(str::to_owned), servers, interval, state }))
    }

    /// Reads the values of `--follow`. No error quotes one, since it may hold a password.
    pub fn all_in(values: &[String], interval: Duration) -> anyhow::Result<Vec<Arc<Self>>> {
        let mut copies: Vec<Arc<Self>> = Vec::new();
        for entry in values.iter().flat_map(|value| entries(value)) {
            let (shard, url) =
                split_shard(entry).context("--follow takes a postgres:// URL, or SHARD=URL")?;
            if copies.iter().any(|copy| copy.shard.as_deref() == shard) {
                bail!("--follow names two databases for the shard {}", shard.unwrap_or("(default)"));
            }
            copies.push(Self::new(shard, url, UnknownParameters::Refuse, interval).context("--follow")?);
        }
        Ok(copies)
    }

    /// Starts following at the present primary, unless that is being done.
    pub async fn start(&self, guard: &Guard) -> Result<(), Failure> {
        let primary = self.servers.primary().await;
        let address = |options: &PgConnectOptions| {
            (options.get_host().to_owned(), options.get_socket().cloned(), options.get_port())
        };
        // While no primary is to be found, a follower that runs reports its own failure.
        if let Ok(following) = &*self.state()
            && primary.as_ref().ok().is_none_or(|primary| address(primary) == address(&following.primary))
        {
            return Ok(());
        }
        let started = async {
            let primary = primary?;
            let pool = PgPoolOptions::new().max_connections(2).acquire_timeout(Duration::from_secs(5));
            let pool = pool.connect_lazy_with(primary.clone());
            let follower = postgres::follow_in(guard, pool, self.shard.as_deref(), self.interval).await?;
            Ok::<_, Failure>(Following { follower, primary })
        };
        let started = started.await;
        let outcome = started.as_ref().map(drop).map_err(Failure::clone);
        *self.state() = started;
        outcome
    }

    /// As [`Self::start`], for a node, which an application's outage must not keep from serving.
    pub async fn start_unless_away(&self, guard: &Guard) -> anyhow::Result<()> {
        match tokio::time::timeout(FIRST_TRY_LIMIT, self.start(guard)).await {
            Ok(Err(failure)) if failure.is_permanent => {
                bail!("cannot follow {}: {failure}", self.servers.name())
            }
            _ => Ok(()),
        }
    }

    /// Never returns.
    pub async fn keep(self: Arc<Self>, guard: Guard) {
        let mut last = None;
        loop {
            let failure = self.start(&guard).await.err().map(|failure| failure.cause);
            if failure.is_some() && failure != last {
                tracing::error!(
                    database = self.servers.name(),
                    failure,
                    "following tenants could not start; retrying"
                );
            }
            last = failure;
            sleep(PAUSE).await;
        }
    }

    pub fn report(&self) -> FollowerReport {
        let (position, failure) = match &*self.state() {
            Ok(following) => {
                following.follower.status().pop().map_or((Position(0), None), |it| (it.position, it.failure))
            }
            Err(failure) => (Position(0), Some(failure.to_string())),
        };
        FollowerReport { shard: self.shard.clone(), position, failure }
    }

    fn state(&self) -> std::sync::MutexGuard<'_, Result<Following, Failure>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self { is_permanent: matches!(error, StoreError::Config(_)), cause: error.to_string() }
    }
}

impl From<RowsError> for Failure {
    fn from(error: RowsError) -> Self {
        let is_permanent = match &error {
            RowsError::Unfit(_) | RowsError::WrongDatabase { .. } => true,
            RowsError::Database(sqlx::Error::Tls(_) | sqlx::Error::Configuration(_)) => true,
            // A refused role, a missing database, a missing right; and PgBouncer's one code for all its refusals.
            RowsError::Database(sqlx::Error::Database(refusal)) => match refusal.code().as_deref() {
                Some("08P01") => tenure_store::is_poolers_rule(refusal.message()),
                code => code.is_some_and(|code| code.starts_with("28") || ["3D000", "42501"].contains(&code)),
            },
            _ => false,
        };
        Self { cause: error.to_string(), is_permanent }
    }
}

fn split_shard(entry: &str) -> Option<(Option<&str>, &str)> {
    let is_url = |text: &str| SCHEMES.iter().any(|scheme| text.starts_with(scheme));
    if is_url(entry) {
        return Some((None, entry));
    }
    let is_name = |name: &str| !name.is_empty() && !name.contains([':', '/', '@', ',']);
    entry
        .split_once('=')
        .filter(|(name, url)| is_name(name) && is_url(url))
        .map(|(name, url)| (Some(name), url))
}

/// A variable joins several by commas, which also stand between the hosts of one URL.
fn entries(value: &str) -> Vec<&str> {
    let starts = value
        .match_indices(',')
        .map(|(at, _)| at)
        .filter(|at| split_shard(value[at + 1..].trim_start()).is_some());
    let mut from = 0;
    let all = starts.chain([value.len()]).map(|to| value[std::mem::replace(&mut from, to + 1)..to].trim());
    all.filter(|entry| !entry.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comma_parts_databases_only_before_another_url() {
        let value = "postgres://a:1,b:2/app?sslmode=require, eu=postgresql://c,d/app";
        let read: Vec<_> = entries(value).into_iter().map(split_shard).collect();
        let expected =
            [(None, "postgres://a:1,b:2/app?sslmode=require"), (Some("eu"), "postgresql://c,d/app")];
        assert_eq!(read, expected.map(Some));
        assert_eq!(
            (split_shard("=postgres://a"), split_shard("mysql://a"), entries("")),
            (None, None, vec![])
        );
    }
}
