//! Reaching PostgreSQL as it is run: several hosts, TLS as libpq has it, and perhaps a pooler in between.
//!
//! The driver is `tokio-postgres`, because sqlx cannot do three things that this needs: hear the warning that a wait
//! for the standby was cancelled, send a whole transaction in one round trip, and trust only the given authority.

mod connection;
mod servers;
mod tls;
mod url;

pub(crate) use connection::Connection;
pub use servers::Servers;
pub(crate) use servers::Wanted;
pub use url::UnknownParameters;

use crate::StoreError;

fn config(why: impl Into<String>) -> StoreError {
    StoreError::Config(why.into())
}
