//! Signing in through an outside provider: OpenID Connect, plain OAuth 2, and token exchange.
//!
//! A node keeps nothing about a sign-in in progress. The browser carries it in sealed cookies, so any node
//! can finish what another began.

mod arrival;
mod flow;
mod return_to;
pub(super) mod sealed;

pub use arrival::Visitor;
pub use flow::{Callback, Departure, Landing};
