//! One node of Tenure: the only write path, the lease, sign-in sessions and import.
//!
//! HTTP, the console and the command line all call [`Engine`]. It is also the source of the guard that
//! protects them.
//!
//! This crate is internal to Tenure. Applications embed the engine through the `tenure` crate.

// These form layers, whose order is in `docs/architecture.md`.
mod engine;
mod error;
mod http;
mod jobs;
mod mail;
mod node;
mod providers;
mod read;
mod secrets;
mod signin;
mod start;
mod tables;
mod transfer;
mod webhooks;
mod write;

use std::time::SystemTime;

pub use engine::Engine;
pub use error::Error;
pub use mail::{Mail, Mailer};
pub use node::terms::set_lease;
pub use node::{
    FollowerReport, FollowerView, MailStatus, Metrics, Settings, SignInMethod, SignInOutcome, WebhookStatus,
};
pub use providers::{ProviderView, Providers, SubjectToken};
pub use read::{
    ApiKeyView, Checker, Decisions, InviteView, ListFilter, MaintenanceView, Me, MyMembership, PlanUsage,
    Query, RoleUse, SessionView, SignInFilter, SignInView, Status, SupportView, Usage,
};
pub use secrets::{Client, screened};
pub use signin::{
    Introspection, InvitePreview, OpenPlan, Proof, Proven, ResetPreview, ScopeChoice, SignIns, SignedIn,
    TokenPair, outside,
};
pub use start::{AdminCredentials, FirstStart};
use tenure_domain::Timestamp;
pub use transfer::{Transfer, backup, export, import, verify};
pub use webhooks::Webhooks;
pub use write::{Answer, CommandResult, Request, malformed, read_command};

/// The wall clock. It decides what has expired, and never what came first.
pub fn now() -> Timestamp {
    SystemTime::now().into()
}

/// Locks a mutex whose data stays valid even if a holder panicked.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
