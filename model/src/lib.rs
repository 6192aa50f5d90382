//! The one [`Generator`] of random histories, and the naive [`Model`] that the rules are compared with.
//!
//! The tests of the domain, the read side and the engine all draw their histories here, so a command that the
//! generator learns is tried against every law at once.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a failure here fails a test")]

/// Commands as a caller sends them: `json_commands![move_tenant { tenant: 3, parent: null }]`.
#[macro_export]
macro_rules! json_commands {
    ($($kind:ident { $($field:ident: $value:tt),* $(,)? }),* $(,)?) => {
        Vec::from([$(serde_json::json!({ "type": stringify!($kind), $((stringify!($field)): $value),* })),*])
    };
}

mod dice;
mod generator;
mod naive;
mod picture;
mod read;

pub use dice::{Dice, Seeded};
pub use generator::{Generator, Step, WORDS, opening};
pub use naive::{Given, Model};
pub use picture::Picture;
pub use read::{PASSWORD, read};

/// Low enough for random trees to meet.
pub const MAX_DEPTH: usize = 4;
