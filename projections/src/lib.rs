//! The read side: tables that are projected from the log, and the queries over them.
//!
//! A [`Projector`] writes rows that each hold from one position until another, so a [`Reader`] answers
//! about the present and the past with one query. [`replay`] rebuilds the tables and [`verify`] checks them.
//! [`render`] and [`effect`] describe a batch without the tables.
//!
//! This crate is internal to Tenure, and may change in any release.

mod columns;
mod effect;
mod error;
mod filter;
mod history;
mod project;
mod query;
mod search;
mod sql;
mod view;
mod viewer;

pub use effect::effect;
pub use error::{Error, Result};
pub use filter::{
    AccessFilter, DiffFilter, EventFilter, ExplainQuery, GroupFilter, Order, PageFilter, RoleFilter,
    TenantFilter, UserFilter,
};
pub use history::render;
pub use project::{Mismatch, Projector, replay, verify};
#[cfg(feature = "fuzzing")]
pub use query::fuzzing;
pub use query::{Reader, page_limit};
pub use view::{
    AccessCause, AccessReview, AccessVia, AccessView, ActorKind, ActorVia, ActorView, ClaimsView,
    DeciderView, Diff, Effect, EndChange, EventView, Explanation, GroupView, InGroupView, KeyChange,
    KeyChanges, ListedRoles, MemberChange, MemberChanges, MembershipView, Page, PermissionView, PlanView,
    ReviewedTenant, RoleView, Step, TenantSample, TenantView, UserView,
};
pub use viewer::Viewer;
