//! Notes sign-ins, and writes them to the vault off the path of any request.

use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};
use tenure_domain::{Scope, State, TenantId, Timestamp, User, UserId};
use tenure_store::{NewSignIn, SignInRow};
use tokio::sync::Notify;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Node;
use crate::{Error, lock, now};

/// How many wait while the store is away. Failures may take only the first part, so that they crowd nothing else out.
const WAITING: usize = 20_000;
const WAITING_FAILURES: usize = 5_000;
const WRITTEN_AT_ONCE: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SignInOutcome {
    SignedIn,
    /// A session moved to another of the user's memberships.
    Switched,
    /// The password was wrong, or the account cannot sign in.
    Failed,
    /// Too many failures began a wait.
    LockedOut,
    /// The person was recognised, and has no membership there that may act.
    Refused,
}

impl SignInOutcome {
    pub const EVERY: [Self; 5] =
        [Self::SignedIn, Self::Switched, Self::Failed, Self::LockedOut, Self::Refused];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::SignedIn => "signed_in",
            Self::Switched => "switched",
            Self::Failed => "failed",
            Self::LockedOut => "locked_out",
            Self::Refused => "refused",
        }
    }

    fn is_success(self) -> bool {
        matches!(self, Self::SignedIn | Self::Switched)
    }
}

/// How someone showed who they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SignInMethod {
    Password,
    Provider,
    /// On the word of the application that embeds Tenure.
    Application,
    /// By a sign-in that they already had.
    Session,
}

/// A row's body.
#[derive(Serialize, Deserialize)]
pub(crate) struct Details {
    pub method: SignInMethod,
    pub email: Option<Arc<str>>,
    /// Where a success led. None at app level too.
    pub tenant: Option<TenantId>,
    /// The tenants within which it happened.
    pub within: Vec<TenantId>,
    pub client: Option<IpAddr>,
    pub agent: String,
}

pub(crate) struct Attempt<'a> {
    /// None if what was typed names no account. That text is never kept: it may be a password.
    pub user: Option<&'a User>,
    pub outcome: SignInOutcome,
    pub method: SignInMethod,
    /// Where a success led.
    pub scope: Option<Scope>,
    pub client: Option<IpAddr>,
    pub agent: String,
}

#[derive(Default)]
pub(crate) struct SignInTrail {
    waiting: Mutex<Vec<NewSignIn>>,
    /// Held while rows are written, so that whoever reads after a flush finds them all.
    writing: tokio::sync::Mutex<()>,
    pub noted: Arc<Notify>,
}

impl Node {
    pub fn note_sign_in(
        &self,
        state: &State,
        Attempt { user, outcome, method, scope, client, agent }: Attempt,
    ) {
        if self.settings().sign_in_retention_days == 0 {
            return;
        }
        let tenant = scope.and_then(Scope::tenant);
        // A failure is the account's, and so the business of no tenant that has only a part of it.
        let within: Vec<_> = match scope {
            Some(_) => tenant.into_iter().flat_map(|id| state.ancestry(id)).collect(),
            None => user.into_iter().flat_map(|user| state.wholly_within(user)).collect(),
        };
        let email = user.and_then(|user| user.profile.email.clone());
        let details = Details { method, email, tenant, within, client, agent };
        let row = SignInRow {
            id: Uuid::now_v7(),
            user: user.map(|user| user.id).unwrap_or_default(),
            outcome: outcome.as_str().into(),
            body: serde_json::json!(details).to_string(),
        };
        // Each outcome has a bound of its own, so that no flood of one washes out another.
        let kept = if outcome.is_success() || user.is_none() { 1_000 } else { 100 };
        let mut waiting = lock(&self.sign_ins.waiting);
        if waiting.len() < if outcome.is_success() { WAITING } else { WAITING_FAILURES } {
            waiting.push(NewSignIn { row, places: details.within, kept });
        }
        self.sign_ins.noted.notify_one();
    }

    /// Writes all that this node has noted so far.
    pub async fn flush_sign_ins(&self) -> Result<(), Error> {
        let _one_at_a_time = self.sign_ins.writing.lock().await;
        let mut left = lock(&self.sign_ins.waiting).len();
        while left > 0 {
            // They stay in the list until they are written, in case this fails or is dropped.
            let some = lock(&self.sign_ins.waiting)[..left.min(WRITTEN_AT_ONCE)].to_vec();
            self.vault().add_sign_ins(&some).await?;
            // An erasure clears the trail after its record. One that did so before this write is in the log by now.
            let snapshot = self.fresh().await?;
            let is_erased = |id: &UserId| snapshot.state.is_erased(*id);
            self.erase_sign_ins(&some.iter().map(|new| new.row.user).filter(is_erased).collect::<Vec<_>>())
                .await?;
            lock(&self.sign_ins.waiting).drain(..some.len());
            left -= some.len();
        }
        Ok(())
    }

    /// Clears what is left of users who have been erased.
    pub async fn erase_sign_ins(&self, erased: &[UserId]) -> Result<(), Error> {
        let found = self.vault().with_sign_ins(erased).await?;
        for user in &found {
            self.vault().delete_sign_ins_of(*user).await?;
        }
        if !found.is_empty() {
            self.vault().purge().await?;
        }
        Ok(())
    }

    /// The time of the oldest sign-in that is still kept.
    pub fn sign_ins_kept_since(&self) -> Timestamp {
        now().plus_seconds(-86_400 * i64::from(self.settings().sign_in_retention_days))
    }
}
