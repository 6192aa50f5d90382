//! Finds the event that brought about a step of an explanation.

use tenure_domain::{
    CatalogEventType, EventType, GroupEventType, GroupId, MemberEventType, PermissionId, RoleId, Scope,
    TenantEventType, TenantId, UserEventType,
};

use super::members::UserRow;
use super::moment::{Moment, TenantRow};
use super::trail::Trail;
use crate::history::{Audience, Fact, Side};
use crate::{EventView, Result, sql};

const EVENTS_AT_ONCE: usize = 64;

/// Whether an event gave the role, or gave it another end.
pub fn changes_role(before: Option<&Side>, after: &Side, role: RoleId) -> bool {
    before.is_none_or(|before| !before.has_role(role) || before.end_of(role) != after.end_of(role))
}

/// Each gives the latest such event up to the moment. None if there is none, or the caller may not see it.
pub struct Causes<'a> {
    pub moment: &'a Moment<'a>,
    pub user: &'a UserRow,
}

impl Causes<'_> {
    pub async fn disabling(&self) -> Result<Option<EventView>> {
        let about = format!("user_no = {}", self.user.number);
        self.latest(&about, &[EventType::User(UserEventType::Disabled)], |_| true).await
    }

    /// A change of the membership whose sides before and after pass a test.
    pub async fn membership_change(
        &self,
        scope: Scope,
        test: impl Fn(Option<&Side>, Option<&Side>) -> bool,
    ) -> Result<Option<EventView>> {
        let test = |fact: &Fact| test(fact.before.as_ref(), fact.after.as_ref());
        self.latest(&self.about_memberships([scope]), &[EventType::Member(MemberEventType::Set)], test).await
    }

    /// The last time that the member was put into a group, or out of one, whose side passes a test.
    pub async fn regrouping(
        &self,
        scope: Scope,
        event_type: MemberEventType,
        test: impl Fn(&Side) -> bool,
    ) -> Result<Option<EventView>> {
        let test = |fact: &Fact| fact.after.as_ref().or(fact.before.as_ref()).is_some_and(&test);
        self.latest(&self.about_memberships([scope]), &[EventType::Member(event_type)], test).await
    }

    /// The giving of the role to the group, or of its present end.
    pub async fn group_grant(
        &self,
        tenant: TenantId,
        group: GroupId,
        role: RoleId,
    ) -> Result<Option<EventView>> {
        let given = |fact: &Fact| {
            fact.after.as_ref().is_some_and(|after| {
                after.has("id", group) && changes_role(fact.before.as_ref(), after, role)
            })
        };
        let types = [GroupEventType::Created, GroupEventType::Updated];
        self.latest(&format!("scope = {tenant}"), &types.map(EventType::Group), given).await
    }

    /// The removal of a membership that would have applied to the tenant, or at app level.
    pub async fn departure(&self, tenant: Option<&TenantRow>) -> Result<Option<EventView>> {
        let about = match tenant {
            Some(tenant) => self.about_memberships(tenant.data_key.ids().map(Scope::Tenant)),
            None => self.about_memberships([Scope::App]),
        };
        self.latest(&about, &[EventType::Member(MemberEventType::Removed)], |_| true).await
    }

    pub async fn offering(&self, tenant: TenantId, role: RoleId) -> Result<Option<EventView>> {
        let types = [TenantEventType::Created, TenantEventType::RolesSet, TenantEventType::PlanSet];
        let attached = |fact: &Fact| !fact.before.as_ref().is_some_and(|side| side.has_role(role));
        self.latest(&format!("scope = {tenant}"), &types.map(EventType::Tenant), attached).await
    }

    pub async fn placing(&self, tenant: TenantId) -> Result<Option<EventView>> {
        let types = [TenantEventType::Created, TenantEventType::Moved];
        self.latest(&format!("scope = {tenant}"), &types.map(EventType::Tenant), |_| true).await
    }

    pub async fn suspension(&self, tenant: TenantId) -> Result<Option<EventView>> {
        self.latest(&format!("scope = {tenant}"), &[EventType::Tenant(TenantEventType::Suspended)], |_| true)
            .await
    }

    /// The putting of the permission into the role.
    pub async fn inclusion(&self, role: RoleId, permission: PermissionId) -> Result<Option<EventView>> {
        let name = self.moment.catalog.permission(permission).map(|permission| &*permission.name);
        let added = |fact: &Fact| {
            let before = fact.before.as_ref().and_then(|side| side.values.get("permissions")?.as_array());
            !before.into_iter().flatten().any(|held| held.as_str() == name)
        };
        let types = [CatalogEventType::RoleCreated, CatalogEventType::RoleUpdated];
        self.latest(&format!("role = {role}"), &types.map(EventType::Catalog), added).await
    }

    /// A user has far fewer events than a tenant, so theirs is the index to go by.
    fn about_memberships(&self, scopes: impl IntoIterator<Item = Scope>) -> String {
        let scopes = sql::list(scopes.into_iter().map(sql::scope_number));
        format!("user_no = {} AND {} IN ({scopes})", self.user.number, sql::unindexed("scope"))
    }

    async fn latest(
        &self,
        about: &str,
        types: &[EventType],
        test: impl Fn(&Fact) -> bool,
    ) -> Result<Option<EventView>> {
        let (reader, audience) =
            (self.moment.reader, Audience { viewer: self.moment.viewer, is_requester: false });
        let names: Vec<_> = types.iter().map(|event_type| event_type.name()).collect();
        let wanted = format!("{about} AND {} IN ('{}')", sql::unindexed_text("kind"), names.join("', '"));
        let mut before = sql::last_seq(self.moment.at);
        loop {
            let condition = format!("{wanted} AND seq < {before} ORDER BY seq DESC LIMIT {EVENTS_AT_ONCE}");
            let events = reader.stored(&condition).await?;
            let next = events.last().filter(|_| events.len() == EVENTS_AT_ONCE).map(|event| event.seq);
            match (events.into_iter().find(|event| test(&event.description.fact)), next) {
                (Some(found), _) => {
                    let mut found = vec![found];
                    if !found[0].description.witnesses.include(&audience.viewer) {
                        let Some(trail) = Trail::of_viewer(reader, audience.viewer).await? else {
                            return Ok(None);
                        };
                        trail.retain(&mut found).await?;
                    }
                    return Ok(reader.show(audience, &found).await?.pop());
                }
                (None, Some(next)) => before = next,
                (None, None) => return Ok(None),
            }
        }
    }
}
