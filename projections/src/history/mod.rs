//! Events as people read them. A [`Description`] holds all there is to say of one, and is what the tables keep;
//! what a given caller sees of it is decided each time it is shown.
//!
//! Each concept's file has two matches. One picks an event's part of the state when it is projected. The other
//! makes its sentence when it is read, from its type and what is left after masking.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

mod actors;
mod catalog;
mod describer;
mod description;
mod excerpt;
mod group;
mod invite;
mod member;
mod record;
mod show;
mod spread;
mod support;
mod system;
mod tenant;
mod user;
mod witnesses;
mod words;

use tenure_domain::{Authority, BuiltIn, Record, State};

pub(crate) use actors::Context;
pub(crate) use describer::{DescribedEvent, DescribedRecord, Describer, Homes, tenants};
pub(crate) use description::{Description, Fact};
pub(crate) use excerpt::{Side, Values};
pub(crate) use record::{Author, Authorship, Origin, RecordHeader};
pub(crate) use show::Audience;
pub(crate) use spread::Spread;
pub(crate) use tenant::tree_change;
pub(crate) use witnesses::Witnesses;

use crate::{EventView, Viewer};

/// A record's events, for whoever asked for it. They see all of them, with outside names masked, and with
/// other people's only if they may see users.
pub fn render(before: &State, record: &Record, authority: &Authority) -> Vec<EventView> {
    let (mut state, mut describer) = (before.clone(), Describer::new(before, record));
    record.events.iter().for_each(|event| describer.evolve(&mut state, event));
    let DescribedRecord { header, events, .. } = describer.finish(&state);
    let knows_people = authority.require_to_see_users().is_ok() || authority.can(BuiltIn::AuditRead);
    let mut context = Context::default();
    let named = events.iter().filter_map(|event| event.description.fact.user).chain(record.actor.user());
    for user in
        named.filter(|id| knows_people || authority.user() == Some(*id)).filter_map(|id| state.any_user(id))
    {
        context.profiles.insert(user.id, vec![(record.position, user.profile.clone())]);
    }
    let audience = Audience { viewer: Viewer { state: &state, reach: authority.reach }, is_requester: true };
    let show =
        |(index, event): (u32, &DescribedEvent)| audience.show(&header, index, &event.description, &context);
    (0..).zip(&events).map(show).collect()
}
