//! The API's private parsers, for the fuzz targets. Each function gives None for what a route would refuse.

use tenure_domain::{Epoch, Position};

pub use super::authzen::fuzzing::authzen_page;
pub use super::scim::fuzzing::{clean_user, filter_matches, patch_user};

/// The position and the index of the event that a `Last-Event-ID` names.
pub fn feed_cursor(id: &str, epoch: Epoch) -> Option<(Position, u32)> {
    super::event_feed::resume_after(id, epoch).ok()
}
