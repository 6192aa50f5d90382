//! The hosts of one URL, and which of them is the primary.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::{join, join_all};
use futures_util::stream::FuturesUnordered;
use sqlx::postgres::PgConnectOptions;
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout, timeout_at};

use super::Connection;
use super::tls::Tls;
use super::url::{Server, UnknownParameters, parse};
use crate::db::Failure;
use crate::error::Result;

/// A search's result serves the connections that are made within this time.
const TRUSTED_FOR: Duration = Duration::from_secs(1);
const SEARCH_LIMIT: Duration = Duration::from_secs(4);
/// Once a primary has answered, how long a host that may have replaced it is waited for.
const RIVAL_LIMIT: Duration = Duration::from_millis(750);
/// How often to look for such a host while all of them answer.
const RIVAL_LOOK_EVERY: Duration = Duration::from_secs(5);

/// Null unless the server takes writes. Each promotion raises the timeline, which a WAL file's name begins with.
const TIMELINE: &str = "SELECT CASE WHEN NOT pg_catalog.current_setting('transaction_read_only')::boolean
    THEN pg_catalog.left(pg_catalog.pg_walfile_name(pg_catalog.pg_current_wal_lsn()), 8) END";
/// A primary and its standbys share it. Some services do not show it.
const SYSTEM: &str = "SELECT system_identifier FROM pg_catalog.pg_control_system()";
/// For services that keep their WAL to themselves.
const WRITABLE: &str =
    "SELECT CASE WHEN NOT pg_catalog.current_setting('transaction_read_only')::boolean THEN '0' END";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wanted {
    Primary,
    /// For a backup and the like, which may be a little old.
    PrimaryOrStandby,
}

pub struct Servers {
    all: Vec<Server>,
    tls: Tls,
    wanted: Wanted,
    chosen: AtomicUsize,
    search: Mutex<Search>,
    /// Whether a connection has failed since the last search.
    is_doubted: AtomicBool,
}

#[derive(Default)]
struct Search {
    trusted_since: Option<Instant>,
    has_found_one: bool,
    /// The highest so far. A primary on a lower one has been replaced, whether or not it knows.
    timeline: u32,
    /// That of the first primary.
    system: Option<String>,
    /// When every other host last answered that it had not replaced the chosen one.
    unrivalled_at: Option<Instant>,
}

/// What a host that takes writes says of itself.
struct Primary {
    timeline: u32,
    system: Option<String>,
}

impl Primary {
    fn is_unrelated_to(&self, system: Option<&String>) -> bool {
        self.system.as_ref().zip(system).is_some_and(|(own, other)| own != other)
    }
}

impl Servers {
    pub fn new(url: &str, unknown: UnknownParameters) -> Result<Self> {
        let (all, tls) = parse(url, unknown)?;
        Ok(Self {
            all,
            tls,
            wanted: Wanted::Primary,
            chosen: AtomicUsize::new(0),
            search: Mutex::default(),
            is_doubted: false.into(),
        })
    }

    pub(crate) fn wanting(self, wanted: Wanted) -> Self {
        Self { wanted, ..self }
    }

    /// The hosts and the database, without any credential.
    pub fn name(&self) -> String {
        let hosts: Vec<_> = self.all.iter().map(|server| server.name.as_str()).collect();
        let first = &self.all[0].options;
        format!("{}/{}", hosts.join(","), first.get_database().unwrap_or(first.get_username()))
    }

    /// Where a pool of sqlx's finds the primary now.
    pub async fn primary(&self) -> Result<PgConnectOptions> {
        Ok(self.all[self.choose().await.map_err(Failure::at_start)?].options.clone())
    }

    pub(crate) async fn connect(&self) -> std::result::Result<Connection, Failure> {
        self.connect_to(self.choose().await?).await.inspect_err(|_| self.doubt())
    }

    /// Has the next connection ask every host again.
    pub(crate) fn doubt(&self) {
        self.is_doubted.store(true, Ordering::SeqCst);
    }

    /// False once another host has been found to be the primary.
    pub(crate) fn is_chosen(&self, connection: &Connection) -> bool {
        connection.server == self.chosen.load(Ordering::SeqCst)
    }

    /// Whether a transaction may go on at a server in this state. Among several hosts, one that has been made
    /// read-only is being replaced.
    pub(crate) fn admit(&self, is_standby: bool, is_read_only: bool) -> std::result::Result<(), Failure> {
        match self.wanted {
            Wanted::Primary if is_standby => Err(Failure::NoPrimary("the server is a standby".into())),
            Wanted::Primary if is_read_only && self.all.len() > 1 => {
                Err(Failure::NoPrimary("the server has been made read-only".into()))
            }
            _ => Ok(()),
        }
    }

    async fn connect_to(&self, index: usize) -> std::result::Result<Connection, Failure> {
        Connection::open(&self.all[index].config, self.tls.connector.clone(), index).await
    }

    /// Asks every host, so that an old primary which has come back is not taken for the present one.
    async fn choose(&self) -> std::result::Result<usize, Failure> {
        if self.all.len() == 1 {
            return Ok(0);
        }
        let mut search = self.search.lock().await;
        let is_doubted = self.is_doubted.swap(false, Ordering::SeqCst);
        search.trusted_since =
            search.trusted_since.filter(|since| !is_doubted && since.elapsed() < TRUSTED_FOR);
        if search.trusted_since.is_some() {
            return Ok(self.chosen.load(Ordering::SeqCst));
        }
        let ask = |index| async move { (index, self.timeline_of(index).await) };
        let mut answers: FuturesUnordered<_> = (0..self.all.len()).map(ask).collect();
        let mut deadline = Instant::now() + SEARCH_LIMIT;
        let (mut primaries, mut standby, mut refused) = (Vec::new(), None, None);
        let mut findings = vec!["it did not answer in time".to_owned(); self.all.len()];
        let mut unheard: Vec<_> = self.all.iter().map(|server| server.name.as_str()).collect();
        while let Ok(Some((index, answer))) = timeout_at(deadline, answers.next()).await {
            unheard.retain(|name| answer.is_err() || *name != self.all[index].name);
            match answer {
                Ok(Some(primary)) if primary.is_unrelated_to(search.system.as_ref()) => {
                    if !search.has_found_one {
                        return Err(Failure::Unrelated);
                    }
                    findings[index] = "it is no replica of the primary that this node knew".into();
                }
                Ok(Some(Primary { timeline, system })) if timeline >= search.timeline => {
                    search.system = search.system.take().or(system);
                    primaries.push((std::cmp::Reverse(timeline), index));
                    deadline = deadline.min(Instant::now() + RIVAL_LIMIT);
                }
                Ok(Some(_)) => findings[index] = "it is a primary that has been replaced".into(),
                Ok(None) => {
                    (findings[index], standby) = ("it is a standby, or read-only".into(), Some(index))
                }
                Err(failure) => {
                    findings[index] = failure.to_string();
                    refused =
                        refused.or((failure.is_permanent() || failure.is_crowding()).then_some(failure));
                }
            }
        }
        let chosen = match (primaries.into_iter().min(), standby, refused) {
            (Some((timeline, index)), ..) => {
                search.timeline = timeline.0;
                index
            }
            (None, Some(index), _) if self.wanted == Wanted::PrimaryOrStandby => index,
            (None, _, Some(refused)) => return Err(refused),
            _ => {
                let each = self
                    .all
                    .iter()
                    .zip(findings)
                    .map(|(server, finding)| format!("{}: {finding}", server.name));
                return Err(Failure::NoPrimary(each.collect::<Vec<_>>().join("; ")));
            }
        };
        search.trusted_since = Some(Instant::now());
        let had_one = std::mem::replace(&mut search.has_found_one, true);
        if !had_one && !unheard.is_empty() {
            let (server, unheard) = (&self.all[chosen].name, unheard.join(", "));
            tracing::warn!(
                server,
                unheard,
                "some hosts did not answer; if one has replaced this primary, its data is old"
            );
        }
        if self.chosen.swap(chosen, Ordering::SeqCst) != chosen && had_one {
            tracing::warn!(server = self.all[chosen].name, "another host is the primary now");
        }
        Ok(chosen)
    }

    /// Leaves a primary that still answers for one that has replaced it. It holds up no other call.
    pub(crate) async fn look_for_rival(&self) {
        if self.all.len() == 1
            || self.search.lock().await.unrivalled_at.is_some_and(|at| at.elapsed() < RIVAL_LOOK_EVERY)
        {
            return;
        }
        let chosen = self.chosen.load(Ordering::SeqCst);
        let ask = |index| async move { (index, timeout(RIVAL_LIMIT, self.timeline_of(index)).await) };
        let answers = join_all((0..self.all.len()).filter(|index| *index != chosen).map(ask)).await;
        let mut search = self.search.lock().await;
        search.unrivalled_at =
            answers.iter().all(|(_, answer)| matches!(answer, Ok(Ok(_)))).then(Instant::now);
        for (index, answer) in answers {
            if let Ok(Ok(Some(rival))) = answer
                && rival.timeline > search.timeline
                && !rival.is_unrelated_to(search.system.as_ref())
            {
                search.timeline = rival.timeline;
                self.chosen.store(index, Ordering::SeqCst);
                tracing::warn!(server = self.all[index].name, "another host is the primary now");
            }
        }
    }

    async fn timeline_of(&self, index: usize) -> std::result::Result<Option<Primary>, Failure> {
        let is_withheld = |failure: &Failure| failure.refusal().is_some_and(|code| !code.starts_with("57"));
        let connection = self.connect_to(index).await?;
        let (mut shown, system) = join(connection.script(TIMELINE), connection.script(SYSTEM)).await;
        if shown.as_ref().is_err_and(is_withheld) {
            shown = connection.script(WRITABLE).await;
        }
        connection.close().await;
        let system = if system.as_ref().is_err_and(is_withheld) { None } else { system?.pop() };
        let timeline = shown?.first().and_then(|digits| u32::from_str_radix(digits, 16).ok());
        Ok(timeline.map(|timeline| Primary { timeline, system }))
    }
}
