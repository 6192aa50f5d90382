//! What a batch would do to keys and members, from the states before and after it.

mod change;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use change::{Difference, SubtreeChanges};
use tenure_domain::{Authority, BuiltIn, Event, Scope, State, TenantId, UserId, Whose};

use crate::{Effect, KeyChange, KeyChanges, MemberChanges, TenantSample, Viewer};

const SHOWN: usize = 100;

/// Maintenance is left aside: it takes nothing from anyone for good. Of what the requester may not list, there are
/// only counts.
pub fn effect(before: &State, after: &State, events: &[Event], authority: &Authority) -> Effect {
    let viewer = Viewer { state: after, reach: authority.reach };
    let shown = |permission| if authority.can(permission) { SHOWN } else { 0 };
    let affected = Affected::by(before, after, events);
    // Both sides are judged at the time of the batch, so that what runs out meanwhile is not put down to it.
    let at = after.time();
    let (mut keys, mut subtree_changes) = (KeyChanges::default(), SubtreeChanges::default());
    for &id in &affected.keys {
        let (old, new) = (path(before, id), path(after, id));
        if old == new || !viewer.covers_tenant(id) {
            continue;
        }
        subtree_changes.note(id, &old, &new);
        keys.count += 1;
        if keys.items.len() < shown(BuiltIn::TenantsRead) {
            let key = |state: &State| state.tenant(id).map(|_| state.data_key(id).to_string());
            let full_name = if new.is_empty() { before.full_name(id) } else { after.full_name(id) };
            keys.items.push(KeyChange { tenant: id, full_name, old_key: key(before), new_key: key(after) });
        }
    }

    let mut candidates = affected.memberships;
    for state in [before, after] {
        if affected.everyone {
            candidates.extend(state.all_memberships());
            continue;
        }
        for scope in affected.grants.iter().copied().chain(subtree_changes.tenants()).map(Scope::Tenant) {
            candidates.extend(state.members(scope).map(|user| (scope, user)));
        }
    }
    candidates.sort_unstable();
    candidates.dedup();

    let (mut members, mut subtrees) = (MemberChanges::default(), BTreeMap::new());
    for (scope, user) in candidates.into_iter().filter(|(scope, _)| viewer.covers(*scope)) {
        let standings = [before, after].map(|state| state.standing(state.user(user)?, scope));
        let Some(difference) = Difference::between(standings, [at; 2], scope, &subtree_changes) else {
            continue;
        };
        members.count += 1;
        if members.items.len() < shown(BuiltIn::UsersRead) {
            let whole = |id, is_after| {
                let state = if is_after { after } else { before };
                subtrees.entry((id, is_after)).or_insert_with(|| subtree(state, id)).clone()
            };
            let profile = after.any_user(user).map(|user| user.profile.clone()).unwrap_or_default();
            members.items.push(difference.describe(user, &profile, whole));
        }
    }
    Effect { keys, members }
}

/// What the events can have changed, by their impacts.
#[derive(Default)]
struct Affected {
    keys: BTreeSet<TenantId>,
    /// Tenants whose members' grants may differ.
    grants: BTreeSet<TenantId>,
    memberships: Vec<(Scope, UserId)>,
    everyone: bool,
}

impl Affected {
    fn by(before: &State, after: &State, events: &[Event]) -> Self {
        let mut affected = Self::default();
        let below = |id| before.subtree(id).chain(after.subtree(id)).map(|(id, _)| id);
        for impact in events.iter().map(Event::impact) {
            if let (true, Whose::Subtree(id)) = (impact.keys, impact.claims) {
                affected.keys.extend(below(id));
            }
            match if impact.grants { impact.claims } else { Whose::Nobody } {
                Whose::Nobody => {}
                Whose::Membership(user, scope) => affected.memberships.push((scope, user)),
                Whose::User(user) => {
                    let held = before.user(user).into_iter().flat_map(|user| &user.memberships);
                    affected.memberships.extend(held.map(|membership| (membership.scope, user)));
                }
                Whose::Subtree(id) => affected.grants.extend(below(id)),
                Whose::Everyone => affected.everyone = true,
            }
        }
        affected
    }
}

fn subtree(state: &State, root: TenantId) -> TenantSample {
    let ids: BTreeSet<_> = state.subtree(root).map(|(id, _)| id).collect();
    TenantSample { count: ids.len(), items: ids.into_iter().take(SHOWN).collect() }
}

fn path(state: &State, id: TenantId) -> Vec<TenantId> {
    state.lineage(id).map(|tenant| tenant.id).collect()
}
