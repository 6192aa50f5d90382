//! The answers, as they travel.

mod periods;

use std::collections::BTreeMap;

pub use periods::{AccessCause, AccessReview, AccessVia, AccessView, Diff, ReviewedTenant};
use serde::Serialize;
use serde_json::{Map, Value};
use tenure_domain::{
    Catalog, ClaimValue, GroupId, InGroup, PermissionId, PlanId, Position, Role, RoleEnds, RoleId, RoleKind,
    SecretId, TenantId, Timestamp, UserId,
};
use utoipa::ToSchema;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// The `cursor` of the next page. Null on the last.
    pub next: Option<String>,
}

/// Roles as every answer lists them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ListedRoles {
    /// Their [labels](Role::labels), sorted.
    pub roles: Vec<String>,
    /// The ends of those that have one.
    pub roles_until: BTreeMap<String, Timestamp>,
}

impl ListedRoles {
    pub fn of<'a>(roles: impl Iterator<Item = &'a Role>, ends: &RoleEnds) -> Self {
        let roles: Vec<_> = roles.map(|role| (role.id, &*role.name, role.owner.is_some())).collect();
        Self::labelled(&roles, |id| ends.of(id))
    }

    pub(crate) fn labelled(
        roles: &[(RoleId, &str, bool)],
        end: impl Fn(RoleId) -> Option<Timestamp>,
    ) -> Self {
        let mut labels = Role::labels(roles);
        let ending =
            roles.iter().zip(&labels).filter_map(|(role, label)| end(role.0).map(|end| (label.clone(), end)));
        let roles_until = ending.collect();
        labels.sort();
        Self { roles: labels, roles_until }
    }
}

impl InGroupView {
    /// Those of the groups that still exist, by name.
    pub fn list(catalog: &Catalog, places: &[InGroup]) -> Vec<Self> {
        let view = |&InGroup { group: id, until }| {
            Some(Self { id, name: catalog.group(id)?.name.to_string(), until })
        };
        let mut groups: Vec<_> = places.iter().filter_map(view).collect();
        groups.sort_by(|a, b| a.name.cmp(&b.name));
        groups
    }
}

macro_rules! views {
    ($($item:item)*) => {$(
        #[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
        $item
    )*};
}
use views;

views! {
    pub struct TenantView {
        pub id: TenantId,
        pub parent: Option<TenantId>,
        pub name: String,
        pub full_name: String,
        pub data_key: String,
        /// The roles attached here. The tenant offers its ancestors' too.
        pub roles: Vec<String>,
        pub suspended: bool,
        pub plan: Option<String>,
        /// The shard of its top-level tenant.
        pub shard: Option<String>,
        /// The extra claims set here.
        pub claims: std::collections::BTreeMap<String, ClaimValue>,
    }

    pub struct UserView {
        pub id: UserId,
        pub email: Option<String>,
        pub name: Option<String>,
        pub external_id: Option<String>,
        pub disabled: bool,
        pub verified: bool,
        pub service: bool,
        /// True only in answers about the past, for a user who has been erased since.
        pub erased: bool,
        /// The user's own extra claims.
        pub claims: std::collections::BTreeMap<String, ClaimValue>,
        /// Those within the caller's reach: the app-level one first, then by tenant id.
        pub memberships: Vec<MembershipView>,
    }

    pub struct MembershipView {
        pub tenant: Option<TenantId>,
        pub app: bool,
        pub tenant_name: Option<String>,
        pub tenant_full_name: Option<String>,
        pub data_key: Option<String>,
        /// Those that it holds itself, ended or not.
        pub roles: Vec<String>,
        /// Whether it is switched on. It counts only while it is, and has not `ended`.
        pub active: bool,
        pub until: Option<Timestamp>,
        /// Whether `until` has passed.
        pub ended: bool,
        /// The ends of those roles that have one.
        pub roles_until: BTreeMap<String, Timestamp>,
        /// By name.
        pub groups: Vec<InGroupView>,
    }

    /// A group that a membership is in.
    pub struct InGroupView {
        pub id: GroupId,
        pub name: String,
        /// When its being in the group ends.
        pub until: Option<Timestamp>,
    }

    pub struct GroupView {
        pub id: GroupId,
        pub tenant: TenantId,
        pub tenant_full_name: String,
        pub name: String,
        pub roles: Vec<String>,
        /// The ends of those roles that have one.
        pub roles_until: BTreeMap<String, Timestamp>,
        /// How many are in it, ended or not. `/v1/users?group=` lists those for whom it has not.
        pub member_count: usize,
        /// The user whose API key made it through SCIM.
        pub pushed_by: Option<UserId>,
        pub external_id: Option<String>,
    }

    /// The claims of one membership. At app level the tenant's fields are null.
    pub struct ClaimsView {
        pub tenant: Option<TenantId>,
        pub tenant_name: Option<String>,
        pub data_key: Option<String>,
        pub permissions: Vec<String>,
        /// The next end of the membership or of one of its roles.
        pub until: Option<Timestamp>,
    }

    pub struct RoleView {
        pub id: RoleId,
        /// The owner. Null for the application's.
        pub tenant: Option<TenantId>,
        pub name: String,
        pub kind: RoleKind,
        pub description: String,
        pub permissions: Vec<String>,
        /// Those of an own role's permissions that count for nothing in its owner, or in the `tenant` that was asked about.
        pub beyond_plan: Vec<String>,
    }

    pub struct PermissionView {
        pub id: PermissionId,
        pub name: String,
        pub group: String,
        pub description: String,
        pub advanced: bool,
    }

    pub struct PlanView {
        pub id: PlanId,
        pub name: String,
        pub tenant_roles: Vec<String>,
        pub owner_roles: Vec<String>,
        pub open: bool,
        pub shard: Option<String>,
        pub max_members: Option<u32>,
        pub max_tenants: Option<u32>,
    }

    pub struct EventView {
        pub position: Position,
        pub index: u32,
        pub time: Timestamp,
        pub actor: ActorView,
        /// Whose decision it was, where the actor was not signed in: the inviter, or the person who signed up.
        pub decided_by: Option<DeciderView>,
        pub reason: Option<String>,
        /// Such as `tenant_moved`.
        pub r#type: String,
        /// What happened, in one sentence for people.
        pub summary: String,
        pub tenant: Option<TenantId>,
        pub user: Option<UserId>,
        #[schema(value_type = Option<Object>)]
        pub before: Option<Map<String, Value>>,
        #[schema(value_type = Option<Object>)]
        pub after: Option<Map<String, Value>>,
    }

    pub struct DeciderView {
        #[serde(flatten)]
        pub actor: ActorView,
        /// The reason that they gave.
        pub reason: Option<String>,
    }

    /// Who acted, under the name that they had then.
    pub struct ActorView {
        pub kind: ActorKind,
        pub user: Option<UserId>,
        pub email: Option<String>,
        pub name: Option<String>,
        /// The tenant of the membership in which they acted.
        pub tenant: Option<TenantId>,
        pub via: Option<ActorVia>,
        /// The id of the API key that they used.
        pub api_key: Option<SecretId>,
        /// The tenant to which their support access was linked.
        pub support_tenant: Option<TenantId>,
    }

    #[derive(Copy)]
    #[serde(rename_all = "snake_case")]
    pub enum ActorKind {
        Operator,
        System,
        Public,
        Member,
        /// A member under support access.
        Support,
        /// A member outside the caller's reach.
        Outside,
    }

    #[derive(Copy)]
    #[serde(rename_all = "snake_case")]
    pub enum ActorVia {
        Session,
        ApiKey,
        Support,
    }

    pub struct Explanation {
        pub allowed: bool,
        /// What grants the permission, or else what stands in the way.
        pub because: Vec<Step>,
    }

    pub struct Step {
        pub sentence: String,
        /// The membership that the step belongs to: a tenant's id, or `app`.
        pub membership: Option<String>,
        pub role: Option<String>,
        pub group: Option<String>,
        /// The end that the step speaks of.
        pub until: Option<Timestamp>,
        pub tenant: Option<TenantId>,
        /// The event that brought this about, if the caller may see it.
        pub event: Option<EventView>,
    }

    /// What a batch would do.
    pub struct Effect {
        pub keys: KeyChanges,
        pub members: MemberChanges,
    }

    #[derive(Default)]
    pub struct KeyChanges {
        pub count: usize,
        /// By tenant id: in a preview the first 100.
        pub items: Vec<KeyChange>,
    }

    pub struct KeyChange {
        pub tenant: TenantId,
        pub full_name: String,
        /// Null for a tenant that is created.
        pub old_key: Option<String>,
        /// Null for a tenant that is deleted.
        pub new_key: Option<String>,
    }

    #[derive(Default)]
    pub struct MemberChanges {
        pub count: usize,
        /// By tenant id: in a preview the first 100.
        pub items: Vec<MemberChange>,
    }

    /// What one membership gains and loses.
    pub struct MemberChange {
        pub user: UserId,
        pub email: Option<String>,
        pub name: Option<String>,
        pub tenant: Option<TenantId>,
        pub permissions_gained: Vec<String>,
        pub permissions_lost: Vec<String>,
        pub tenants_gained: TenantSample,
        pub tenants_lost: TenantSample,
        /// What it has afterwards with another end than before.
        pub ends: Vec<EndChange>,
    }

    pub struct EndChange {
        /// Null for the membership as a whole, with all the permissions that end along with it.
        pub permission: Option<String>,
        /// Null if it has no end any more.
        pub until: Option<Timestamp>,
    }

    #[derive(Default)]
    pub struct TenantSample {
        pub count: usize,
        /// The 100 lowest ids.
        pub items: Vec<TenantId>,
    }
}
