//! Random histories: a tenant's trail has every change of access there, and nothing from outside.

use std::collections::BTreeSet;

use serde_json::json;
use tenure_domain::{Actor, Event, Position, Reach, Record, RoleId, Scope, State, Subject, TenantId, UserId};
use tenure_projections::{ActorKind, EventView, Viewer};

use crate::periods::{access, histories, viewers, was_inside};
use crate::world::World;

on_both_stores!(every_change_of_access_shows_and_nothing_from_outside);

/// The states around each event of a record: before the first, and after each.
fn steps(before: &State, record: &Record) -> Vec<State> {
    let mut states = vec![before.clone()];
    for event in &record.events {
        let mut next = states.last().unwrap().clone();
        next.evolve(event, record.position, record.time, record.actor);
        states.push(next);
    }
    states
}

fn is_member(viewer: Viewer, state: &State, user: UserId) -> bool {
    let mut held = state.any_user(user).into_iter().flat_map(|user| &user.memberships);
    held.any(|held| held.scope.tenant().is_some_and(|id| was_inside(viewer, state, id)))
}

/// Whether an event of the log belongs in the viewer's trail, by brute force. None where either answer will do: for what
/// can bear on the subtree from outside, and for an account without a membership.
pub fn belongs(world: &World, viewer: Viewer, position: Position, index: u32) -> Option<bool> {
    let (at, index) = (position.0 as usize - 1, index as usize);
    let (record, start, end) = (&world.records[at], &world.states[at], &world.states[at + 1]);
    let (event, states) = (&record.events[index], steps(start, record));
    let around = &states[index..=index + 1];
    let happened_in = |id| around.iter().any(|state| was_inside(viewer, state, id));
    let inside = |state: &State| {
        Vec::from_iter(state.forest().map(|(id, _)| id).filter(|id| was_inside(viewer, state, *id)))
    };
    let is_above =
        |id| [start, end].iter().any(|state| inside(state).iter().any(|own| state.is_within(*own, id)));
    let or_if = |is_sure: bool, is_possible: bool| if is_sure || !is_possible { Some(is_sure) } else { None };
    let is_sign_out = event.event_type().name() == "session_ended";
    let is_about_identity = event.event_type().name().starts_with("identity_");
    match event.subject() {
        _ if viewer.reach == Reach::Everything => Some(true),
        Subject::Tenant(id) | Subject::Role(_, Some(id)) => {
            or_if(happened_in(id), event.impact().grants && is_above(id))
        }
        Subject::Group(_, id) => Some(happened_in(id)),
        Subject::Member(_, scope) | Subject::Invite(_, scope) => {
            Some(scope.tenant().is_some_and(happened_in))
        }
        Subject::Sessions(user) if is_sign_out && record.actor.user() == Some(user) => {
            Some(matches!(record.actor, Actor::Member { scope: Scope::Tenant(id), .. } if happened_in(id)))
        }
        Subject::User(user)
            if is_about_identity && around[0].any_user(user).unwrap().memberships.len() > 1 =>
        {
            let (state, mut above) = (&around[0], around[0].forest().map(|(id, _)| id));
            let held = &state.any_user(user).unwrap().memberships;
            Some(above.any(|id| {
                was_inside(viewer, state, id)
                    && held.iter().all(|it| Reach::Subtree(id).covers(state, it.scope))
            }))
        }
        Subject::User(user) | Subject::Sessions(user) => {
            let is_nowhere = around[0].any_user(user).is_none_or(|it| it.memberships.is_empty());
            let is_new = around[0].any_user(user).is_none_or(|it| !it.has_ever_joined());
            let has_just_left =
                event.impact().grants && states.iter().any(|state| is_member(viewer, state, user));
            let comes_later = || world.states[at..].iter().any(|state| is_member(viewer, state, user));
            let acts_here = states.iter().any(|it| {
                let links = it
                    .support_links()
                    .filter(|link| Some(link.user) == record.actor.user())
                    .map(|link| link.tenant);
                links.chain(record.actor.reach().root()).any(|id| was_inside(viewer, it, id))
            });
            let is_sure = is_member(viewer, &around[0], user) || (is_new && is_member(viewer, end, user));
            or_if(is_sure, has_just_left || (is_nowhere && (acts_here || (is_new && comes_later()))))
        }
        Subject::Role(id, None) => {
            or_if(false, event.impact().grants && (is_used(viewer, &states, id) || has_own_roles(start)))
        }
        Subject::Permission(_) => or_if(false, event.impact().grants),
        Subject::System | Subject::Plan(_) => Some(false),
    }
}

fn has_own_roles(state: &State) -> bool {
    state.catalog().own_roles().len() > 0
}

fn is_used(viewer: Viewer, states: &[State], role: RoleId) -> bool {
    states.iter().any(|state| {
        state.forest().map(|(id, _)| id).filter(|id| was_inside(viewer, state, *id)).any(|id| {
            let scope = Scope::Tenant(id);
            state.lineage(id).any(|tenant| tenant.roles.contains(&role))
                || state.catalog().groups_of(id).any(|group| group.roles.contains(&role))
                || state
                    .members(scope)
                    .any(|user| state.user(user).unwrap().membership(scope).unwrap().roles.contains(&role))
        })
    })
}

/// Nobody from outside is named, and nothing that they wrote shows.
fn assert_discreet(world: &World, viewer: Viewer, event: &EventView) {
    let at = event.position.0 as usize - 1;
    let (record, before) = (&world.records[at], &world.states[at]);
    let is_inside = |id: TenantId| steps(before, record).iter().any(|state| was_inside(viewer, state, id));
    if let Actor::Member { scope, .. } = record.actor
        && !scope.tenant().is_some_and(is_inside)
    {
        assert!(matches!(event.actor.kind, ActorKind::Outside | ActorKind::Support), "{event:?}");
        assert_eq!((&event.actor.email, &event.actor.name), (&None, &None));
    }
    let is_elsewhere = |(event, state): (&Event, &State)| match event.subject() {
        Subject::Tenant(id) | Subject::Role(_, Some(id)) | Subject::Group(_, id) => !is_inside(id),
        Subject::Member(_, scope) | Subject::Invite(_, scope) => !scope.tenant().is_some_and(is_inside),
        Subject::User(_) if event.event_type().name().starts_with("identity_") => false,
        Subject::User(id) => {
            let held = state.any_user(id).into_iter().flat_map(|user| &user.memberships);
            held.map(|held| held.scope.tenant()).any(|tenant| !tenant.is_some_and(is_inside))
        }
        Subject::Sessions(_) => false,
        Subject::Role(_, None) | Subject::Permission(_) | Subject::System | Subject::Plan(_) => true,
    };
    assert!(
        event.reason.is_none() || !record.events.iter().zip(&steps(before, record)).any(is_elsewhere),
        "{event:?}"
    );
}

async fn every_change_of_access_shows_and_nothing_from_outside(world: World) {
    let (mut from_outside, mut changes) = (0, 0);
    for (world, _) in histories(world, 13, 200).await {
        let all = every!(world, events, world.app(), json!({}), 1_000);
        for viewer in viewers(world.state()) {
            let Some(root) = viewer.reach.root() else { continue };
            let trail = every!(world, events, viewer, json!({}), 40);
            let shown: BTreeSet<_> = trail.iter().map(|event| (event.position, event.index)).collect();
            for event in &all {
                let (is_shown, belongs) = (
                    shown.contains(&(event.position, event.index)),
                    belongs(&world, viewer, event.position, event.index),
                );
                assert!(
                    belongs.is_none_or(|belongs| belongs == is_shown),
                    "{root} is shown {is_shown}: {event:?}"
                );
                from_outside += usize::from(is_shown && belongs.is_none() && event.user.is_none());
            }
            trail.iter().for_each(|event| assert_discreet(&world, viewer, event));

            // The same holds for the app level when it asks about that tenant.
            let asked = every!(world, events, world.app(), json!({"tenant": root.to_string()}), 40);
            for (states, record) in world.states.windows(2).zip(&world.records) {
                let [before, after] = [&states[0], &states[1]].map(|state| {
                    let inside: BTreeSet<_> = state
                        .forest()
                        .map(|(id, _)| id)
                        .filter(|id| was_inside(viewer, state, *id))
                        .collect();
                    let mut found = access(state, record.time, &inside);
                    found.retain(|(scope, _), _| scope.tenant().is_some_and(|id| inside.contains(&id)));
                    found
                });
                if before != after {
                    changes += 1;
                    for events in [&trail, &asked] {
                        assert!(
                            events.iter().any(|it| it.position == record.position),
                            "{root} misses {:?}",
                            record.events
                        );
                    }
                }
            }
        }
    }
    assert!(changes > 100 && from_outside > 10, "the histories are too tame: {changes}, {from_outside}");
}
