//! What the lists should hold, by brute force from the state of the time.

use serde_json::{Value, json};
use tenure_domain::{
    Actor, Claims, Event, Group, Membership, Reach, Role, RoleEnds, RoleId, RoleKind, Scope, State,
    SystemEvent, TenantId, Timestamp, User, UserId, UserStatus,
};
use tenure_projections::Viewer;

pub struct Model<'a> {
    pub then: &'a State,
    pub viewer: Viewer<'a>,
}

/// Whether each word of `q` starts a word in one of the texts. The generator's only accent is that of `é`.
fn has_words(texts: &[&str], q: &str) -> bool {
    let loose = |text: &str| text.to_lowercase().replace('é', "e");
    let text = loose(&texts.join(" "));
    loose(q).split(' ').all(|word| {
        let mut starts = text.char_indices().filter(|(at, _)| !text[..*at].ends_with(char::is_alphanumeric));
        starts.any(|(at, _)| text[at..].starts_with(word))
    })
}

impl Model<'_> {
    pub fn reaches(&self, scope: Scope) -> bool {
        self.viewer.reach.covers(self.viewer.state, scope)
    }

    pub fn shows(&self, role: RoleId) -> bool {
        let is_hidden =
            |state: &State| state.catalog().role(role).is_some_and(|role| role.kind == RoleKind::Hidden);
        let (now, owner) = (self.viewer.state, self.then.catalog().role(role).and_then(|role| role.owner));
        self.viewer.reach.root().is_none_or(|root| {
            !(is_hidden(self.then) || is_hidden(now))
                && owner.is_none_or(|owner| now.is_within(owner, root) || now.is_within(root, owner))
        })
    }

    /// Those that exist in the scope.
    fn existing(&self, scope: Scope, ids: &[RoleId]) -> Vec<&Role> {
        let is_there = |owner| scope.tenant().is_some_and(|id| self.then.is_within(id, owner));
        ids.iter()
            .filter_map(|id| self.then.catalog().role(*id))
            .filter(|role| role.owner.is_none_or(is_there))
            .collect()
    }

    /// `roles` and `roles_until`.
    fn held(&self, scope: Scope, ids: &[RoleId], ends: &RoleEnds) -> (Value, Value) {
        let ids: Vec<_> =
            self.existing(scope, ids).iter().map(|role| role.id).filter(|id| self.shows(*id)).collect();
        let mut ending: Vec<_> = ends.0.iter().filter(|(id, _)| ids.contains(id)).collect();
        ending.sort_by_key(|(_, end)| std::cmp::Reverse(*end));
        let name = |id| self.then.catalog().role(id).unwrap().name.to_string();
        (self.roles(&ids), ending.into_iter().map(|(id, end)| (name(*id), json!(end))).collect())
    }

    fn lasts(&self, end: Option<Timestamp>) -> bool {
        end.is_none_or(|end| end > self.then.time())
    }

    /// The groups that a membership is in, by name, each with its end.
    fn groups_of(&self, held: &Membership) -> Vec<(&Group, Option<Timestamp>)> {
        let places =
            held.groups().iter().filter_map(|it| Some((self.then.catalog().group(it.group)?, it.until)));
        let mut groups: Vec<_> = places.collect();
        groups.sort_by_key(|(group, _)| &group.name);
        groups
    }

    /// By id.
    pub fn groups(&self) -> Vec<Value> {
        let groups = self.then.catalog().groups().filter(|group| self.reaches(Scope::Tenant(group.tenant)));
        let view = |group: &Group| {
            let (roles, roles_until) = self.held(Scope::Tenant(group.tenant), &group.roles, &group.ends);
            let held = self.then.all_users().flat_map(|user| &user.memberships);
            json!({
                "id": group.id, "tenant": group.tenant, "tenant_full_name": self.full_name(group.tenant), "name": group.name,
                "roles": roles, "roles_until": roles_until, "pushed_by": group.pushed_by, "external_id": group.external_id,
                "member_count": held.filter(|held| held.in_group(group.id).is_some()).count(),
            })
        };
        groups.map(view).collect()
    }

    fn roles(&self, ids: &[RoleId]) -> Value {
        let shown: Vec<_> = ids.iter().copied().filter(|id| self.shows(*id)).collect();
        json!(self.then.catalog().role_names(&shown))
    }

    fn full_name(&self, id: TenantId) -> String {
        let now = self.viewer.state;
        let name = |id| match self.viewer.reach {
            _ if self.then.ancestry(id).any(|above| self.reaches(Scope::Tenant(above))) => {
                &*self.then.tenant(id).unwrap().name
            }
            Reach::Subtree(root) if now.is_within(root, id) => &now.tenant(id).unwrap().name,
            _ => "…",
        };
        self.then.data_key(id).ids().map(name).collect::<Vec<_>>().join(" | ")
    }

    fn is_under(&self, id: Option<TenantId>, filter: &Value) -> bool {
        let under = filter["under"].as_str().map(|under| under.parse().unwrap());
        under.is_none_or(|under| id.is_some_and(|id| self.then.is_within(id, under)))
    }

    /// By id.
    pub fn tenants(&self, filter: &Value) -> Vec<Value> {
        let then = self.then;
        let mut tenants: Vec<_> = then.forest().map(|(id, _)| then.tenant(id).unwrap()).collect();
        tenants.sort_by_key(|tenant| tenant.id);
        tenants.retain(|tenant| {
            let has_parent = |parent: &str| match parent {
                "none" => !tenant.parent.is_some_and(|parent| self.reaches(Scope::Tenant(parent))),
                id => tenant.parent == id.parse().ok(),
            };
            self.reaches(Scope::Tenant(tenant.id))
                && self.is_under(Some(tenant.id), filter)
                && filter["parent"].as_str().is_none_or(has_parent)
                && filter["q"].as_str().is_none_or(|q| has_words(&[&tenant.name], q))
        });
        let view = |tenant: &tenure_domain::Tenant| {
            json!({
                "id": tenant.id, "parent": tenant.parent, "name": tenant.name, "full_name": self.full_name(tenant.id),
                "data_key": then.data_key(tenant.id), "roles": self.roles(&tenant.roles), "suspended": tenant.suspended,
                "plan": tenant.plan.map(|id| &then.catalog().plan(id).unwrap().name), "shard": then.shard(tenant.id),
                "claims": tenant.claims,
            })
        };
        tenants.into_iter().map(view).collect()
    }

    pub fn memberships<'u>(&self, user: &'u User) -> Vec<&'u Membership> {
        let mut memberships: Vec<_> =
            user.memberships.iter().filter(|held| self.reaches(held.scope)).collect();
        memberships.sort_by_key(|held| held.scope);
        memberships
    }

    fn fits(&self, user: &User, held: &Membership, filter: &Value) -> bool {
        let (catalog, tenant) = (self.then.catalog(), held.scope.tenant());
        let has_role = |name: &str| {
            let role = catalog.role_named(name).or_else(|| catalog.role(name.parse().ok()?)).unwrap();
            let is_offered = tenant.is_some_and(|id| self.then.offered_roles(id).contains(&role.id));
            let is_among = |ids: &[RoleId], ends: &RoleEnds| {
                self.existing(held.scope, ids).contains(&role) && self.lasts(ends.of(role.id))
            };
            let is_grouped =
                |(group, until): &(&Group, _)| self.lasts(*until) && is_among(&group.roles, &group.ends);
            let groups = self.groups_of(held);
            self.lasts(held.ends().until)
                && (is_among(&held.roles, &held.ends().roles)
                    || groups.iter().any(is_grouped)
                    || (role.kind == RoleKind::AutoAdd && is_offered))
        };
        let is_in = |id: u64| {
            let groups = self.groups_of(held);
            self.lasts(held.ends().until)
                && groups.iter().any(|(group, until)| id == u64::from(group.id.0) && self.lasts(*until))
        };
        let passes = |name: &str| {
            let id = catalog.permission_named(name).unwrap().id;
            claims_of(self.then, user.id, held.scope).is_some_and(|claims| claims.permissions.allows(id))
        };
        self.is_under(tenant, filter)
            && filter["role"].as_str().is_none_or(has_role)
            && filter["group"].as_u64().is_none_or(is_in)
            && filter["permission"].as_str().is_none_or(passes)
    }

    /// By id.
    pub fn users(&self, filter: &Value) -> Vec<Value> {
        let needs_membership = self.viewer.reach != Reach::Everything
            || ["under", "role", "group", "permission"].iter().any(|name| !filter[name].is_null());
        let mut users: Vec<_> = self.then.all_users().filter(|user| user.exists()).collect();
        users.sort_by_key(|user| user.id);
        users.retain(|user| {
            let texts = user.profile.email.iter().chain(&user.profile.name).chain(&user.profile.external_id);
            let texts: Vec<&str> = texts.map(|text| &**text).collect();
            filter["q"].as_str().is_none_or(|q| has_words(&texts, q))
                && (!needs_membership
                    || self.memberships(user).iter().any(|held| self.fits(user, held, filter)))
        });
        users.into_iter().map(|user| self.user(user)).collect()
    }

    fn user(&self, user: &User) -> Value {
        let membership = |held: &Membership| {
            let (tenant, (roles, roles_until)) =
                (held.scope.tenant(), self.held(held.scope, &held.roles, &held.ends().roles));
            let group =
                |(group, until): (&Group, _)| json!({"id": group.id, "name": group.name, "until": until});
            json!({
                "tenant": tenant, "app": tenant.is_none(), "tenant_name": tenant.map(|id| &self.then.tenant(id).unwrap().name),
                "tenant_full_name": tenant.map(|id| self.full_name(id)), "data_key": tenant.map(|id| self.then.data_key(id)),
                "roles": roles, "roles_until": roles_until, "active": held.active, "until": held.ends().until,
                "ended": !self.lasts(held.ends().until), "groups": self.groups_of(held).into_iter().map(group).collect::<Vec<_>>(),
            })
        };
        json!({
            "id": user.id, "email": user.profile.email, "name": user.profile.name, "external_id": user.profile.external_id,
            "disabled": user.status == UserStatus::Disabled, "verified": user.verified, "service": user.service,
            "erased": false, "claims": user.extra_claims().collect::<std::collections::BTreeMap<_, _>>(),
            "memberships": self.memberships(user).into_iter().map(membership).collect::<Vec<_>>(),
        })
    }

    pub fn claims(&self, user: &User) -> Vec<Value> {
        let claims =
            self.memberships(user).into_iter().filter_map(|held| claims_of(self.then, user.id, held.scope));
        let view = |claims: Claims| {
            json!({
                "tenant": claims.scope.tenant(), "tenant_name": claims.tenant_name, "data_key": claims.data_key,
                "permissions": self.then.catalog().permission_names(&claims.permissions), "until": claims.until,
            })
        };
        claims.map(view).collect()
    }
}

/// Compares both lists with the model under each filter that they take.
pub async fn assert_lists(world: &crate::world::World, model: &Model<'_>, filter: &Value, limit: usize) {
    let mut filter = filter.clone();
    filter.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    filter["at"] = model.then.position().to_string().into();
    let reach = model.viewer.reach;
    if ["role", "group", "permission"].iter().all(|name| filter[name].is_null()) {
        let mut tenants = every!(world, tenants, model.viewer, filter, limit);
        tenants.sort_by_key(|tenant| tenant.id);
        assert_eq!(json!(tenants), json!(model.tenants(&filter)), "tenants {filter} for {reach:?}");
    }
    if filter["parent"].is_null() {
        let mut users = every!(world, users, model.viewer, filter, limit);
        users.sort_by_key(|user| user.id);
        assert_eq!(json!(users), json!(model.users(&filter)), "users {filter} for {reach:?}");
    }
}

/// The claims of a membership as the read side has them, which is with maintenance left aside.
pub fn claims_of(state: &State, user: UserId, scope: Scope) -> Option<Claims> {
    claims_at(state, user, scope, state.time())
}

pub fn claims_at(state: &State, user: UserId, scope: Scope, at: Timestamp) -> Option<Claims> {
    let mut lifted = state.clone();
    for (scope, _) in state.maintenances() {
        lifted.evolve(
            &Event::System(SystemEvent::MaintenanceEnded { scope }),
            state.position(),
            state.time(),
            Actor::Operator,
        );
    }
    lifted.membership_claims(user, scope, at).ok()
}
