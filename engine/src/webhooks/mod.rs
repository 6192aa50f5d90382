//! The operator's webhooks, and the signed request that takes one event to one of them.

mod config;
mod request;

pub use config::Webhooks;
pub(crate) use config::{Webhook, name_of};
pub(crate) use request::Undelivered;
