//! The forest. Keys and full names are derived from the parents, so a move changes one entry.

use std::sync::Arc;

use imbl::{HashMap, OrdMap, OrdSet};

use super::radix::Radix;
use super::{State, index_key, lookalike_key};
use crate::{
    DataKey, Event, ExtraClaims, Maintenance, PlanId, Position, RoleId, TenantEvent, TenantId, text,
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tenant {
    pub id: TenantId,
    pub parent: Option<TenantId>,
    pub name: Arc<str>,
    /// The roles attached here. It offers its ancestors' too.
    pub roles: Vec<RoleId>,
    pub plan: Option<PlanId>,
    pub suspended: bool,
    /// Set on top-level tenants only.
    pub shard: Option<Arc<str>>,
    /// The shard to which the application is copying its rows, and when that was asked for.
    pub next_shard: Option<(Option<Arc<str>>, Position)>,
    pub claims: ExtraClaims,
    /// The tenant's marker.
    pub changed: Position,
}

/// A record that no rule can have made, and after which a walk of the tree might never end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the record makes the tenant {tenant} twice, or puts it under itself or under one that does not exist"
)]
pub struct BrokenTree {
    pub position: Position,
    pub tenant: TenantId,
}

#[derive(Clone, Default)]
pub(super) struct Tenants {
    by_id: Radix<Tenant>,
    by_name: OrdMap<(Option<TenantId>, Arc<str>), TenantId>,
    lookalikes: OrdSet<(Option<TenantId>, Arc<str>, TenantId)>,
    /// Deleted tenants and their last parents: their ids stay taken, and their history stays in reach.
    deleted: HashMap<TenantId, Option<TenantId>>,
    pub(super) maintenance: OrdMap<TenantId, Maintenance>,
    /// How many tenants each role is attached to.
    attached: HashMap<RoleId, usize>,
    pub(super) last: TenantId,
}

impl Tenants {
    fn insert(&mut self, tenant: Tenant) {
        self.last = self.last.max(tenant.id);
        self.by_name.insert((tenant.parent, index_key(&tenant.name)), tenant.id);
        self.lookalikes.extend(lookalike_key(&tenant.name).map(|key| (tenant.parent, key, tenant.id)));
        for role in &tenant.roles {
            *self.attached.entry(*role).or_default() += 1;
        }
        self.by_id.insert(tenant.id.0, tenant);
    }

    fn take(&mut self, id: TenantId) -> Option<Tenant> {
        let tenant = self.by_id.remove(id.0)?;
        self.by_name.remove(&(tenant.parent, index_key(&tenant.name)));
        if let Some(key) = lookalike_key(&tenant.name) {
            self.lookalikes.remove(&(tenant.parent, key, id));
        }
        for role in &tenant.roles {
            self.attached.entry(*role).and_modify(|count| *count -= 1);
        }
        Some(tenant)
    }

    fn edit(&mut self, id: TenantId, edit: impl FnOnce(&mut Tenant)) {
        if let Some(mut tenant) = self.take(id) {
            edit(&mut tenant);
            self.insert(tenant);
        }
    }

    pub(super) fn raise_marker(&mut self, id: TenantId, at: Position) {
        if let Some(tenant) = self.by_id.get_mut(id.0) {
            tenant.changed = at;
        }
    }

    fn delete(&mut self, id: TenantId) {
        if let Some(tenant) = self.take(id) {
            self.deleted.insert(id, tenant.parent);
            self.maintenance.remove(&id);
        }
    }
}

impl State {
    /// Whether the tenants would still be a forest after an event that was read at this position.
    pub fn check_tree(&self, event: &Event, position: Position) -> Result<(), BrokenTree> {
        let Event::Tenant(id, change @ (TenantEvent::Created { parent, .. } | TenantEvent::Moved { parent })) =
            event
        else {
            return Ok(());
        };
        let is_made_twice = matches!(change, TenantEvent::Created { .. }) && self.tenant_id_was_used(*id);
        let has_no_place =
            parent.is_some_and(|parent| self.tenant(parent).is_none() || self.is_within(parent, *id));
        if is_made_twice || has_no_place { Err(BrokenTree { position, tenant: *id }) } else { Ok(()) }
    }

    pub(super) fn evolve_tenant(&mut self, id: TenantId, event: &TenantEvent) {
        let at = self.position;
        let shared = |shard: &Option<String>| shard.as_deref().map(Arc::from);
        match event {
            TenantEvent::Created { parent, name, roles, shard } => self.tenants.insert(Tenant {
                id,
                parent: *parent,
                name: name.as_str().into(),
                roles: roles.clone(),
                plan: None,
                suspended: false,
                shard: shared(shard),
                next_shard: None,
                claims: ExtraClaims::new(),
                changed: at,
            }),
            TenantEvent::Renamed { name } => self.tenants.edit(id, |it| it.name = name.as_str().into()),
            TenantEvent::Moved { parent } => {
                // The rows stay where they are, so a tenant that becomes top-level keeps its shard.
                let shard = self.shard(id).filter(|_| parent.is_none());
                self.tenants.edit(id, |it| (it.parent, it.shard) = (*parent, shard));
            }
            TenantEvent::Deleted => {
                for (id, _) in self.subtree(id).collect::<Vec<_>>() {
                    self.tenants.delete(id);
                    self.drop_owned(id);
                }
            }
            TenantEvent::RolesSet { roles } => self.tenants.edit(id, |it| it.roles.clone_from(roles)),
            TenantEvent::PlanSet { plan, roles } => {
                self.tenants.edit(id, |it| (it.plan, it.roles) = (Some(*plan), roles.clone()));
            }
            TenantEvent::Suspended => self.tenants.edit(id, |it| it.suspended = true),
            TenantEvent::Resumed => self.tenants.edit(id, |it| it.suspended = false),
            TenantEvent::ClaimsSet { claims } => self.tenants.edit(id, |it| it.claims.clone_from(claims)),
            TenantEvent::ShardMoveRequested { shard } => {
                self.tenants.edit(id, |it| it.next_shard = Some((shared(shard), at)));
            }
            TenantEvent::ShardMoveCancelled => self.tenants.edit(id, |it| it.next_shard = None),
            TenantEvent::ShardChanged { shard } => {
                self.tenants.edit(id, |it| (it.shard, it.next_shard) = (shared(shard), None));
            }
        }
    }

    /// A tenant's own roles and its groups go with it.
    fn drop_owned(&mut self, tenant: TenantId) {
        for role in self.catalog.own_roles_of(tenant).map(|role| role.id).collect::<Vec<_>>() {
            self.replace_role(role, None);
        }
        for group in self.catalog.groups_of(tenant).map(|group| group.id).collect::<Vec<_>>() {
            self.replace_group(group, None);
        }
    }

    #[inline]
    pub fn tenant(&self, id: TenantId) -> Option<&Tenant> {
        self.tenants.by_id.get(id.0)
    }

    pub fn tenant_count(&self) -> usize {
        self.tenants.by_id.len()
    }

    /// The tenant and its ancestors, nearest first.
    #[inline]
    pub fn lineage(&self, id: TenantId) -> impl Iterator<Item = &Tenant> {
        std::iter::successors(self.tenant(id), |tenant| self.tenant(tenant.parent?))
    }

    /// The children of a tenant, or the top-level tenants, by name.
    pub fn children(&self, parent: Option<TenantId>) -> impl Iterator<Item = TenantId> {
        self.children_from(parent, "")
    }

    /// The same, from the child with this name or the one that would follow it.
    pub fn children_from<'a>(
        &'a self,
        parent: Option<TenantId>,
        name: &str,
    ) -> impl Iterator<Item = TenantId> + use<'a> {
        let from = self.tenants.by_name.range((parent, Arc::from(text::sort_key(name)))..);
        from.take_while(move |((above, _), _)| *above == parent).map(|(_, id)| *id)
    }

    pub fn child_named(&self, parent: Option<TenantId>, name: &str) -> Option<TenantId> {
        let with_key = |key: Arc<str>| self.tenants.by_name.get(&(parent, key)).copied();
        with_key(text::sort_key(name).into()).or_else(|| {
            let key: Arc<str> = text::fold(name).into();
            let alike = (parent, key.clone(), TenantId(0))..=(parent, key.clone(), TenantId::MAX);
            with_key(key).or_else(|| self.tenants.lookalikes.range(alike).next().map(|(.., id)| *id))
        })
    }

    pub fn tenant_named(&self, full_name: &str) -> Option<TenantId> {
        full_name.split('|').try_fold(None, |parent, name| self.child_named(parent, name).map(Some))?
    }

    /// The tenant and all below it, parents first, each with its depth below the tenant.
    pub fn subtree(&self, root: TenantId) -> impl Iterator<Item = (TenantId, usize)> {
        let mut levels = Vec::new();
        let mut next = Some(root);
        std::iter::from_fn(move || {
            let id = next.take()?;
            let depth = levels.len();
            levels.push(self.children(Some(id)));
            while let (None, Some(level)) = (next, levels.last_mut()) {
                next = level.next();
                if next.is_none() {
                    levels.pop();
                }
            }
            Some((id, depth))
        })
    }

    /// Every tenant, parents first.
    pub fn forest(&self) -> impl Iterator<Item = (TenantId, usize)> {
        self.children(None).flat_map(|root| self.subtree(root))
    }

    /// Whether `id` is `root` or below it. A deleted tenant stays where its last parent is.
    pub fn is_within(&self, id: TenantId, root: TenantId) -> bool {
        self.ancestry(id).any(|above| above == root)
    }

    /// The ids of the tenant and its ancestors, nearest first, deleted or not.
    #[inline]
    pub fn ancestry(&self, id: TenantId) -> impl Iterator<Item = TenantId> {
        let parent = |id: &TenantId| match self.tenant(*id) {
            Some(tenant) => tenant.parent,
            None => *self.tenants.deleted.get(id)?,
        };
        std::iter::successors(Some(id), parent)
    }

    pub fn data_key(&self, id: TenantId) -> DataKey {
        let ancestors: Vec<_> = self.lineage(id).skip(1).map(|tenant| tenant.id).collect();
        DataKey::new(ancestors.into_iter().rev(), id)
    }

    pub fn full_name(&self, id: TenantId) -> String {
        let mut names: Vec<&str> = self.lineage(id).map(|tenant| &*tenant.name).collect();
        names.reverse();
        names.join(text::NAME_SEPARATOR)
    }

    /// The roles attached to the tenant or to any ancestor, sorted.
    pub fn offered_roles(&self, id: TenantId) -> Vec<RoleId> {
        let attached = self.lineage(id).flat_map(|tenant| self.catalog.live_roles(&tenant.roles));
        let mut offered: Vec<_> = attached.map(|role| role.id).collect();
        offered.sort();
        offered.dedup();
        offered
    }

    /// Whether the tenant or an ancestor is suspended.
    #[inline]
    pub fn is_shut(&self, id: TenantId) -> bool {
        self.lineage(id).any(|tenant| tenant.suspended)
    }

    pub fn shard(&self, id: TenantId) -> Option<Arc<str>> {
        self.lineage(id).last()?.shard.clone()
    }

    /// How many tenants the role is attached to.
    pub fn attachments(&self, role: RoleId) -> usize {
        self.tenants.attached.get(&role).copied().unwrap_or(0)
    }

    pub fn tenant_id_was_used(&self, id: TenantId) -> bool {
        self.tenant(id).is_some() || self.tenants.deleted.contains_key(&id)
    }

    /// The id that the next tenant gets, unless it asks for one.
    pub fn next_tenant(&self) -> TenantId {
        TenantId(self.tenants.last.0.saturating_add(1))
    }
}
