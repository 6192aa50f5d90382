//! Import: check a whole file against the state, then write what differs.
//!
//! An import adds and updates, and never removes what the file leaves out, so it is safe to run again. That is
//! also how one that was interrupted is finished. A sync also deactivates the members whom its list leaves out.

mod check;
mod decode;
mod difference;
mod facts;
mod file;
mod memberships;
mod owned;
mod rows;
mod sheet;
mod sync;
mod trial;
mod users;

use std::fmt;

use tenure_domain::{Batch, Position, Requester};

pub(crate) use check::check;
pub use difference::Difference;
pub use file::{
    File, GroupEntry, MembershipEntry, PermissionEntry, Placed, PlanEntry, RoleEntry, TenantEntry, UserEntry,
};
pub use sync::{Review, SyncOptions};
pub use trial::{Change, Plan, Summary};

use crate::Error;
use crate::jobs::open_outbox;
use crate::transfer::Transfer;
use crate::write::Job;

/// The lines of an uploaded spreadsheet, or the objects of uploaded JSON.
const UPLOADED_ENTRIES: usize = 200_000;
const LISTED_FAULTS: usize = 10_000;

/// What is wrong with one entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// Where it is, such as `users[3] (kim@acme.test)` or `line 7`.
    pub place: String,
    pub detail: String,
}

impl Fault {
    fn in_file(detail: impl Into<String>) -> Self {
        Self { place: "the file".into(), detail: detail.into() }
    }

    /// Adds it to the list, which says so when it is too long to take more.
    fn note(self, faults: &mut Vec<Self>) {
        match faults.len() {
            ..LISTED_FAULTS => faults.push(self),
            LISTED_FAULTS => {
                faults.push(Self::in_file(format!("only its first {LISTED_FAULTS} faults are listed")))
            }
            _ => {}
        }
    }

    fn on_line(line: usize, detail: impl Into<String>) -> Self {
        Self { place: format!("line {line}"), detail: detail.into() }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.detail)
    }
}

#[derive(Debug)]
pub enum Failure {
    /// The file is at fault, and nothing was written.
    Faults(Vec<Fault>),
    /// The store failed, or someone changed it meanwhile. `written` commands are in, in whole batches.
    Stopped { error: Error, written: usize },
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Faults(faults) => {
                write!(f, "the file has {} fault(s), and nothing was written", faults.len())?;
                faults.iter().try_for_each(|fault| write!(f, "\n  {fault}"))
            }
            Self::Stopped { error, written: 0 } => error.fmt(f),
            Self::Stopped { error, written } => {
                write!(f, "{error}; {written} commands were written, so run it again to finish")
            }
        }
    }
}

impl std::error::Error for Failure {}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Faults(vec![fault])
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Stopped { error, written: 0 }
    }
}

impl Transfer {
    /// Tries the whole file under the requester's authority, and writes nothing.
    pub async fn check_import(&self, requester: Requester, file: File) -> Result<Plan, Failure> {
        self.check_links(&file)?;
        let (snapshot, policy) = (self.node.fresh().await?, self.node.replica.policy());
        let permit = self.files.acquire().await?;
        permit.run(move || check::check_as(&snapshot.state, requester, &file, policy)).await?
    }

    fn check_links(&self, file: &File) -> Result<(), Error> {
        let why = match self.node.settings() {
            settings if file.mails_links && settings.mail.is_none() => "no `smtp_url` is set",
            settings if file.mails_links && !settings.passwords => "passwords are switched off",
            _ => return Ok(()),
        };
        Err(trial::invalid(format!("set-up links cannot be mailed, since {why}")).into())
    }

    /// Reads a file that came in a request.
    pub async fn read_upload(&self, bytes: Vec<u8>) -> Result<File, Failure> {
        let permit = self.files.acquire().await?;
        permit.run(move || File::read_within(&bytes, None, UPLOADED_ENTRIES)).await?
    }

    /// Writes a plan. `progress` is told how many commands are written, and of how many.
    pub async fn import(
        &self,
        plan: Plan,
        reason: &str,
        progress: &(dyn Fn(usize, usize) + Sync),
    ) -> Result<Summary, Failure> {
        let _importing = self.node.projection.importing();
        if plan.batches.is_empty() {
            self.node.settle().await?;
        } else {
            self.writer.begin_log().await?;
            open_outbox(&self.node).await?;
        }
        self.apply(plan, reason, None, progress).await
    }

    /// With `only_at`, it stops as soon as anyone else has written.
    pub(crate) async fn apply(
        &self,
        plan: Plan,
        reason: &str,
        mut only_at: Option<Position>,
        progress: &(dyn Fn(usize, usize) + Sync),
    ) -> Result<Summary, Failure> {
        let (total, mut written) = (plan.batches.iter().map(Vec::len).sum(), 0);
        for commands in plan.batches {
            let count = commands.len();
            let batch = Batch {
                requester: plan.requester,
                commands,
                reason: Some(reason.into()),
                if_unchanged_since: plan.if_unchanged_since,
                on_behalf_of: None,
            };
            let accepted = self.writer.write(Job { only_at, ..batch.into() }).await;
            let accepted = accepted.map_err(|error| Failure::Stopped { error, written })?;
            only_at = only_at.map(|_| accepted.position());
            written += count;
            progress(written, total);
        }
        Ok(plan.summary)
    }
}
