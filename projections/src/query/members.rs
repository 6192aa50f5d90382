//! Users as they stood at a moment, with those of their memberships that are within reach.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use tenure_domain::{
    Catalog, Ends, ExtraClaims, GroupId, InGroup, Position, Profile, RoleEnds, RoleId, Scope, Standing,
    Timestamp, UserId, UserRef,
};

use super::moment::{Moment, TenantRow};
use crate::columns::{Json, columns};
use crate::{Error, Result, sql};

pub struct UserRow {
    pub number: i64,
    pub id: UserId,
    pub disabled: bool,
    pub verified: bool,
    pub service: bool,
    pub profile: Profile,
    pub claims: ExtraClaims,
    /// The app-level one first, then by tenant id.
    pub memberships: Vec<MembershipRow>,
}

pub struct MembershipRow {
    /// None at app level.
    pub tenant: Option<Arc<TenantRow>>,
    pub roles: Vec<RoleId>,
    pub groups: Vec<InGroup>,
    pub active: bool,
    pub ends: Ends,
    /// The moment's, with these roles and groups.
    pub catalog: Arc<Catalog>,
}

columns! {
    /// One version of an account.
    pub struct AccountRow {
        /// The user's number.
        pub id: i64,
        pub since: Position,
        pub uuid: UserId,
        status: String,
        verified: bool,
        pub service: bool,
        email: Option<Arc<str>>,
        name: Option<Arc<str>>,
        external_id: Option<Arc<str>>,
        claims: Option<Json<ExtraClaims>>,
    }

    /// One role or group of a membership.
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    pub struct HeldRow {
        /// The user's number.
        pub id: i64,
        pub tenant: i64,
        role: RoleId,
        grp: GroupId,
        active: bool,
        ends: Option<Timestamp>,
        own_end: Option<Timestamp>,
    }
}

/// What one version of a membership says.
pub struct Terms {
    pub roles: Vec<RoleId>,
    pub groups: Vec<InGroup>,
    pub active: bool,
    pub ends: Ends,
}

impl Terms {
    /// From the rows of one version, of which there is at least one.
    pub fn of<'a>(rows: impl Iterator<Item = &'a HeldRow> + Clone) -> Self {
        let first = rows.clone().next();
        let role_ends = rows.clone().filter_map(|row| row.role().zip(row.own_end));
        let groups = rows.clone().filter_map(|row| Some(InGroup { group: row.group()?, until: row.own_end }));
        Self {
            groups: groups.collect(),
            active: first.is_some_and(|row| row.active),
            ends: Ends { until: first.and_then(|row| row.ends), roles: RoleEnds(role_ends.collect()) },
            roles: rows.filter_map(HeldRow::role).collect(),
        }
    }
}

impl AccountRow {
    pub fn is_enabled(&self) -> bool {
        self.status == "enabled"
    }

    pub fn profile(&self) -> Profile {
        Profile { email: self.email.clone(), name: self.name.clone(), external_id: self.external_id.clone() }
    }
}

impl HeldRow {
    fn scope(&self) -> Scope {
        sql::tenant_of(self.tenant).map_or(Scope::App, Scope::Tenant)
    }

    fn role(&self) -> Option<RoleId> {
        (self.role.0 > 0).then_some(self.role)
    }

    fn group(&self) -> Option<GroupId> {
        (self.grp.0 > 0).then_some(self.grp)
    }
}

impl MembershipRow {
    pub fn scope(&self) -> Scope {
        self.tenant.as_ref().map_or(Scope::App, |tenant| Scope::Tenant(tenant.id))
    }

    /// What the access rule needs to know of it.
    pub fn standing(&self, user: &UserRow) -> Standing<'_, &TenantRow> {
        Standing {
            catalog: &self.catalog,
            tenant: self.tenant.as_deref(),
            enabled: !user.disabled,
            active: self.active,
            held: &self.roles,
            groups: &self.groups,
            ends: &self.ends,
        }
    }
}

impl Moment<'_> {
    /// A user who existed and had a membership that is within reach.
    pub async fn user(&self, named: &UserRef) -> Result<UserRow> {
        // The present knows nobody by an address that they have given up.
        let user = match named.find(self.viewer.state) {
            found if !named.is_address() || self.is_present() => found,
            _ => Some(self.reader.known_user(&self.viewer, named).await?),
        };
        let found = self.users(user.map(|user| user.number.into()), |_| true).await?.into_values().next();
        Ok(found.ok_or_else(|| named.unknown())?)
    }

    /// Those of the users, by number, who existed, whose profiles are wanted, and who are within reach.
    pub async fn users(
        &self,
        numbers: impl IntoIterator<Item = i64>,
        is_wanted: impl Fn(&Profile) -> bool,
    ) -> Result<HashMap<i64, UserRow>> {
        let numbers = sql::list(numbers.into_iter().collect::<BTreeSet<_>>());
        let holds = sql::holds("u", self.at);
        let from =
            format!("read_users u WHERE id IN ({numbers}) AND {holds} AND status IN ('enabled', 'disabled')");
        let mut users = HashMap::new();
        for row in self.reader.select::<AccountRow>(&from, &[]).await? {
            let user = UserRow {
                number: row.id,
                id: row.uuid,
                disabled: !row.is_enabled(),
                verified: row.verified,
                service: row.service,
                profile: row.profile(),
                claims: Json::or_default(row.claims),
                memberships: Vec::new(),
            };
            if is_wanted(&user.profile) {
                users.insert(user.number, user);
            }
        }
        if !users.is_empty() {
            self.add_memberships(&mut users).await?;
        }
        users.retain(|_, user| self.viewer.is_app_level() || !user.memberships.is_empty());
        Ok(users)
    }

    async fn add_memberships(&self, users: &mut HashMap<i64, UserRow>) -> Result<()> {
        let (numbers, holds) = (sql::list(users.keys().copied()), sql::holds("m", self.at));
        let from = format!("read_memberships m WHERE id IN ({numbers}) AND {holds}");
        let mut held: Vec<HeldRow> = self.reader.select(&from, &[]).await?;
        held.retain(|row| self.viewer.covers(row.scope()));
        held.sort_unstable();
        let ids: Vec<_> = held.iter().filter_map(|row| row.scope().tenant()).collect();
        let tenants: HashMap<_, _> =
            self.tenants(ids).await?.into_iter().map(|(id, row)| (id, Arc::new(row))).collect();
        let (roles, groups) = (held.iter().filter_map(HeldRow::role), held.iter().filter_map(HeldRow::group));
        let (roles, groups) = (roles.collect(), groups.collect());
        let catalog = self.catalog_with(roles, groups).await?;
        for rows in held.chunk_by(|a, b| (a.id, a.tenant) == (b.id, b.tenant)) {
            let (number, scope) = (rows[0].id, rows[0].scope());
            // A missing tenant must never pass for app level.
            let missing = || Error::bad_row("a membership's tenant is missing");
            let tenant =
                scope.tenant().map(|id| tenants.get(&id).cloned().ok_or_else(missing)).transpose()?;
            let Terms { roles, groups, active, ends } = Terms::of(rows.iter());
            let membership = MembershipRow { tenant, roles, groups, active, ends, catalog: catalog.clone() };
            users.entry(number).and_modify(|user| user.memberships.push(membership));
        }
        Ok(())
    }
}
