//! What only Tenure's own crates use. It may change in any release.

mod claim_fields;
pub mod cookie;
mod lease;
pub mod problem;
mod source;
pub mod token;
pub mod wire;

pub use lease::{Lease, Unsure};
pub use source::{IssuedCookie, Options, Presented, Resolved, Source, View};
pub use token::{KeySet, Kind, SigningKey, Token, TokenError};
pub use wire::{TreeChange, TreeChangeKind, TreePage};

/// The name of the session cookie.
pub const COOKIE: &str = "tenure_session";

/// How every API key starts.
pub const API_KEY_PREFIX: &str = "tnk_";

pub(crate) fn now() -> tenure_domain::Timestamp {
    std::time::SystemTime::now().into()
}
