//! Enforces Tenure's claims in a tower or axum application.
//!
//! A [`Guard`] checks each request's cookie or bearer token against change markers that it holds in memory,
//! so a change binds the next request and a request with current claims costs no I/O. Handlers take a
//! [`Caller`], or a [`Require`] that names one of the application's [`permissions!`].

#![deny(missing_docs, clippy::missing_errors_doc)]

mod caller;
mod cookie;
mod gate;
mod guard;
#[doc(hidden)]
pub mod internal;
mod judge;
mod layer;
mod origin;
mod permission;
mod rejection;
#[cfg(feature = "remote")]
mod remote;
#[cfg(any(feature = "postgres", feature = "sqlite"))]
pub mod rows;
pub mod testing;
mod verdicts;

pub use caller::Caller;
pub use guard::{Admission, Guard};
pub use layer::{GuardLayer, GuardService};
pub use permission::{Definition, Permission, Permissions, Require, Requirement};
pub use rejection::Rejection;
#[cfg(feature = "remote")]
pub use remote::{ConnectError, RemoteBuilder};
pub use tenure_domain::{
    BuiltIn, ClaimValue, Code, DataKey, ExtraClaims, Position, Refusal, Scope, Support, TenantId, Timestamp,
    UserId,
};
