//! The fields that events have in `before` and `after`.

use serde_json::{Value, json};

use super::{open_enum, reference};

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub name: &'static str,
    kind: Kind,
    meaning: &'static str,
}

#[derive(Clone, Copy)]
enum Kind {
    Text,
    Flag,
    Number,
    Time,
    Uuid,
    /// A text of which these values are known.
    OneOf(&'static [&'static str]),
    ListOf(&'static Self),
    /// An object whose keys are names.
    MapOf(&'static Self),
    OrNull(&'static Self),
    /// One of the document's schemas.
    Schema(&'static str),
}

use Kind::{Flag, ListOf, MapOf, Number, OneOf, OrNull, Schema, Text, Time, Uuid};

impl Field {
    pub fn schema(self) -> Value {
        let mut schema = self.kind.schema();
        schema["description"] = json!(self.meaning);
        schema
    }
}

impl Kind {
    fn schema(self) -> Value {
        match self {
            Text => json!({"type": "string"}),
            Flag => json!({"type": "boolean"}),
            Number => json!({"type": "integer"}),
            Time => json!({"type": "string", "format": "date-time"}),
            Uuid => json!({"type": "string", "format": "uuid"}),
            OneOf(values) => open_enum(json!({"type": "string", "enum": values})),
            ListOf(item) => json!({"type": "array", "items": item.schema()}),
            MapOf(value) => json!({"type": "object", "additionalProperties": value.schema()}),
            OrNull(kind) => json!({"anyOf": [kind.schema(), {"type": "null"}]}),
            Schema(name) => reference(name),
        }
    }
}

macro_rules! fields {
    ($($constant:ident = $name:literal, $kind:expr, $meaning:literal;)*) => {
        $(pub(super) const $constant: Field = Field { name: $name, kind: $kind, meaning: $meaning };)*
    };
}

fields! {
    ACTIVE = "active", Flag, "Whether the membership is switched on.";
    ADVANCED = "advanced", Flag, "Whether the permission is an advanced one.";
    CAUSE = "cause", OneOf(&["requested", "expired", "token_reused", "authority_lost"]), "Why the session or the support access ended.";
    CLAIMS = "claims", MapOf(&Schema("ClaimValue")), "All the extra claims. A user's are personal.";
    DATA_KEY = "data_key", Text, "The tenant's DataKey.";
    DESCRIPTION = "description", Text, "What the permission or role is for.";
    EMAIL = "email", OrNull(&Text), "The e-mail address of the account or invitation. Personal.";
    EPOCH = "epoch", Uuid, "Names one unbroken history of the log.";
    EXPIRES = "expires", Time, "When the invitation, reset link or support access runs out.";
    EXTERNAL_ID = "external_id", OrNull(&Text), "What another system knows the user, member or group by. Personal, but for a group's.";
    FULL_NAME = "full_name", Text, "The names of the tenant and its ancestors, from the top down.";
    GROUP = "group", Text, "The name of the group of members, or the heading under which a permission is listed.";
    GROUP_ID = "group_id", Number, "The group's id.";
    GROUPS = "groups", ListOf(&Text), "The names of the member's groups, if there are any.";
    ID = "id", Number, "The id of the permission, role, plan or group.";
    SECRET_ID = "id", Uuid, "The id of the API key or invitation.";
    IDENTITIES = "identities", ListOf(&Schema("EventIdentity")), "All the account's outside identities, each with `issuer` and `subject`. Personal.";
    KID = "kid", Uuid, "The id of the newest signing key.";
    KIND = "kind", OneOf(&["normal", "hidden", "auto_add", "admin_add"]), "Who may be given the role, and whether tenants offer it.";
    MAX_MEMBERS = "max_members", Number, "The plan's limit on members, if it has one.";
    MAX_TENANTS = "max_tenants", Number, "The plan's limit on tenants, if it has one.";
    MESSAGE = "message", Text, "What members are told during the maintenance.";
    NAME = "name", Text, "The name of the permission, role, plan, tenant, group or API key.";
    PERSONS_NAME = "name", OrNull(&Text), "The user's name. Personal.";
    NEXT_SHARD = "next_shard", OrNull(&Text), "The shard that the tenant is to move to, while a move is asked for. Null is the default one.";
    NEXT_TENANT = "next_tenant", Number, "The id that the next tenant gets.";
    OPEN = "open", Flag, "Whether anyone may sign up for the plan.";
    OWNER_ROLES = "owner_roles", ListOf(&Text), "The roles of whoever signs up for the plan.";
    PARENT = "parent", OrNull(&Number), "The id of the tenant's parent. Null at the top level.";
    PERMISSIONS = "permissions", ListOf(&Text), "The names of the role's permissions.";
    PLAN = "plan", OrNull(&Text), "The name of the tenant's plan.";
    REASON = "reason", Text, "Why support access was taken.";
    ROLES = "roles", ListOf(&Text), "The names of the roles that are held or given, or that the tenant offers.";
    ROLES_UNTIL = "roles_until", MapOf(&Time), "The ends of those roles that have one, by name.";
    SERVICE = "service", Flag, "Whether the account is a service's.";
    SHARD = "shard", OrNull(&Text), "The shard of the tenant, or of the plan's new tenants. Null is the default one.";
    ACCOUNT_STATUS = "status", OneOf(&["enabled", "disabled", "deleted", "erased"]), "The account's status.";
    INVITE_STATUS = "status", OneOf(&["open", "accepted", "revoked", "expired"]), "The invitation's status.";
    SUSPENDED = "suspended", Flag, "Whether the tenant itself is suspended.";
    TENANT_ROLES = "tenant_roles", ListOf(&Text), "The roles that tenants on the plan offer.";
    UNTIL = "until", Time, "The end of the membership, the place in the group or the API key, if it has one.";
    EXPECTED_END = "until", OrNull(&Time), "The expected end of the maintenance.";
    USER_NAME = "user_name", Text, "What a SCIM client knows the member by. Personal.";
    VERIFIED = "verified", Flag, "Whether the account's e-mail address is verified.";
}
