//! What one membership gains and loses between two standings. Previews and net changes both ask here.

use std::collections::{BTreeSet, HashMap};

use tenure_domain::{PermissionSet, Profile, Scope, Standing, TenantFacts, TenantId, Timestamp, UserId};

use super::SHOWN;
use crate::{EndChange, MemberChange, TenantSample};

/// For each tenant, those that come into its subtree and those that go out of it.
#[derive(Default)]
pub struct SubtreeChanges(HashMap<TenantId, [TenantSample; 2]>);

impl SubtreeChanges {
    /// With the tenant's lineage on either side. Ids must come in rising order.
    pub fn note(&mut self, id: TenantId, old: &[TenantId], new: &[TenantId]) {
        for (side, [these, others]) in [[new, old], [old, new]].into_iter().enumerate() {
            for above in these.iter().filter(|above| !others.contains(above)) {
                self.0.entry(*above).or_default()[side].add(id);
            }
        }
    }

    pub fn tenants(&self) -> impl Iterator<Item = TenantId> {
        self.0.keys().copied()
    }
}

impl TenantSample {
    /// Ids must come in rising order.
    pub(crate) fn add(&mut self, id: TenantId) {
        self.count += 1;
        if self.items.len() < SHOWN {
            self.items.push(id);
        }
    }
}

pub struct Difference<'a, T> {
    tenant: Option<TenantId>,
    standings: [Option<Standing<'a, T>>; 2],
    /// None on a side where it has no grants at all.
    permissions: [Option<PermissionSet>; 2],
    moved: Option<&'a [TenantSample; 2]>,
    ends: Vec<EndChange>,
}

impl<'a, T: TenantFacts> Difference<'a, T> {
    /// Each array has the side before, then the side after. None if nothing differs.
    pub fn between(
        standings: [Option<Standing<'a, T>>; 2],
        times: [Timestamp; 2],
        scope: Scope,
        subtrees: &'a SubtreeChanges,
    ) -> Option<Self> {
        let admitted =
            [0, 1].map(|side| standings[side].filter(|it| it.obstacles(times[side]).next().is_none()));
        let permissions = [0, 1].map(|side| admitted[side]?.permissions(times[side]).ok());
        let (tenant, is_in_on_both) = (scope.tenant(), admitted.iter().all(Option::is_some));
        let moved = tenant.and_then(|id| subtrees.0.get(&id)).filter(|_| is_in_on_both);
        let found = Self { tenant, standings, permissions, moved, ends: end_changes(admitted, times[1]) };
        let sees_otherwise = moved.is_some() || found.comes_or_goes().is_some();
        (sees_otherwise || !found.ends.is_empty() || found.has_other_permissions()).then_some(found)
    }

    /// Its tenant, if it has grants on one side alone, and whether that is the side after.
    fn comes_or_goes(&self) -> Option<(TenantId, bool)> {
        let [old, new] = self.permissions.each_ref().map(Option::is_some);
        self.tenant.filter(|_| old != new).map(|id| (id, new))
    }

    fn has_other_permissions(&self) -> bool {
        let none = PermissionSet::default();
        let [old, new] = self.permissions.each_ref().map(|set| set.as_ref().unwrap_or(&none));
        // A permission that was retired and defined again has another number.
        old != new && (old.iter().count() != new.iter().count() || self.names(0) != self.names(1))
    }

    fn names(&self, side: usize) -> BTreeSet<String> {
        let named = self.standings[side].zip(self.permissions[side].as_ref());
        named
            .iter()
            .flat_map(|(it, set)| it.catalog.permission_names(set))
            .map(|name| name.to_string())
            .collect()
    }

    /// `whole` gives a tenant's subtree: after if its flag is set, or else before.
    pub fn describe(
        self,
        user: UserId,
        profile: &Profile,
        whole: impl FnOnce(TenantId, bool) -> TenantSample,
    ) -> MemberChange {
        let mut tenants = self.moved.cloned().unwrap_or_default();
        if let Some((id, is_admitted)) = self.comes_or_goes() {
            tenants[usize::from(!is_admitted)] = whole(id, is_admitted);
        }
        let ([tenants_gained, tenants_lost], old, new) = (tenants, self.names(0), self.names(1));
        MemberChange {
            user,
            email: profile.email.as_deref().map(str::to_owned),
            name: profile.name.as_deref().map(str::to_owned),
            tenant: self.tenant,
            permissions_gained: new.difference(&old).cloned().collect(),
            permissions_lost: old.difference(&new).cloned().collect(),
            tenants_gained,
            tenants_lost,
            ends: self.ends,
        }
    }
}

/// The membership's end if that changes, and the permissions whose own ends do.
fn end_changes<T: TenantFacts>([old, new]: [Option<Standing<T>>; 2], at: Timestamp) -> Vec<EndChange> {
    let has_end = |standing: Option<Standing<T>>| standing.is_some_and(|it| it.next_end(at).is_some());
    let Some(new) = new.filter(|_| has_end(old) || has_end(new)) else { return Vec::new() };
    let (whole, mut changes) = (new.ends.until, Vec::new());
    if old.and_then(|old| old.ends.until) != whole {
        changes.push(EndChange { permission: None, until: whole });
    }
    let own_end = |standing: Standing<T>, permission| {
        let ends: Option<Vec<_>> = standing.giving(permission).map(|grant| grant.until).collect();
        ends?.into_iter().max().filter(|end| *end > at && Some(*end) != standing.ends.until)
    };
    for permission in new.permissions(at).unwrap_or_default().iter() {
        let end = own_end(new, permission);
        if end != old.and_then(|old| own_end(old, permission)) {
            let permission = new.catalog.permission(permission).map(|found| found.name.to_string());
            changes.push(EndChange { permission, until: end.or(whole) });
        }
    }
    changes
}
