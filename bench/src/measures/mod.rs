//! One file for each comparison.

mod authzen;
mod commands;
mod customised;
mod decision;
mod guard;
mod history;
mod pages;
mod reshape;
mod scale;

use std::time::Duration;

use anyhow::{Context, Result};

use crate::Bench;
use crate::report::Report;

/// Bounds every wait within a measure.
const PATIENCE: Duration = Duration::from_secs(30 * 60);

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Measure {
    /// Import, large against a tenth. It makes those two stores afresh.
    Import,
    /// Start-up and memory, large against a tenth
    Start,
    /// A guarded route against a bare one, and the store's reads meanwhile
    Guard,
    /// A decision in process against cedar-policy and casbin
    Decision,
    /// AuthZEN over HTTP against Cerbos, and large against small
    Authzen,
    /// First pages, large against a tenth
    Pages,
    /// A large move and an edit of everyone's role, against renaming a leaf
    Reshape,
    /// Decisions, edits and first pages with tenants' own roles and groups, against without
    Customised,
    /// A shop's review of a year and the memory of exports, large against a tenth; sign-ins with and without their trail
    History,
    /// Commands against bare durable inserts
    Commands,
    /// A full replay, large against a tenth
    Replay,
}

impl Measure {
    pub async fn take(self, bench: &Bench, report: &mut Report) -> Result<()> {
        let taking = async {
            match self {
                Self::Import => scale::import(bench, report).await,
                Self::Start => scale::start(bench, report).await,
                Self::Guard => guard::measure(bench, report).await,
                Self::Decision => decision::measure(bench, report).await,
                Self::Authzen => authzen::measure(bench, report).await,
                Self::Pages => pages::measure(bench, report).await,
                Self::Reshape => reshape::measure(bench, report).await,
                Self::Customised => customised::measure(bench, report).await,
                Self::History => history::measure(bench, report).await,
                Self::Commands => commands::measure(bench, report).await,
                Self::Replay => scale::replay(bench, report).await,
            }
        };
        let taken = async { tokio::time::timeout(PATIENCE, taking).await? };
        taken.await.with_context(|| format!("the measure {self:?} failed"))
    }
}
