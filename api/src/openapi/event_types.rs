//! When each type of event happens, and which fields it has. The OpenAPI document and `docs/events.md` are made from it.
#![deny(clippy::wildcard_enum_match_arm)]

use tenure_domain::{
    CatalogEventType, EventType, GroupEventType, InviteEventType, MemberEventType, SupportEventType,
    SystemEventType, TenantEventType, UserEventType,
};

use super::event_fields::*;

/// When it happens, and the fields that its `before` and `after` may have.
type Entry = (&'static str, &'static [Field]);

const MAINTENANCE: &[Field] = &[MESSAGE, EXPECTED_END];
const PERMISSION: &[Field] = &[ID, NAME, GROUP, DESCRIPTION, ADVANCED];
const ROLE: &[Field] = &[ID, NAME, KIND, DESCRIPTION, PERMISSIONS];
const A_PLAN: &[Field] = &[ID, NAME, OPEN, SHARD, MAX_MEMBERS, MAX_TENANTS, TENANT_ROLES, OWNER_ROLES];
const TENANT: &[Field] = &[NAME, FULL_NAME, PARENT, DATA_KEY, SHARD, ROLES];
const PATH: &[Field] = &[NAME, FULL_NAME, PARENT, DATA_KEY];
const SHARDS: &[Field] = &[SHARD, NEXT_SHARD];
const ACCOUNT: &[Field] = &[EMAIL, PERSONS_NAME, EXTERNAL_ID, SERVICE, VERIFIED];
const MEMBERSHIP: &[Field] = &[ACTIVE, ROLES, ROLES_UNTIL, UNTIL, GROUPS];
const PLACE_IN_GROUP: &[Field] = &[GROUP_ID, GROUP, UNTIL, ROLES, ROLES_UNTIL];
const API_KEY: &[Field] = &[SECRET_ID, NAME, UNTIL];
const A_GROUP: &[Field] = &[ID, NAME, EXTERNAL_ID, ROLES, ROLES_UNTIL];
const INVITE: &[Field] = &[SECRET_ID, EMAIL, INVITE_STATUS, EXPIRES, ROLES, ROLES_UNTIL, UNTIL];

pub(super) fn describe(event: EventType) -> Entry {
    match event {
        EventType::System(event) => system(event),
        EventType::Catalog(event) => catalog(event),
        EventType::Tenant(event) => tenant(event),
        EventType::User(event) => user(event),
        EventType::Member(event) => member(event),
        EventType::Group(event) => group(event),
        EventType::Invite(event) => invite(event),
        EventType::Support(event) => support(event),
    }
}

fn system(event: SystemEventType) -> Entry {
    use SystemEventType::*;
    match event {
        EpochStarted => ("The log begins, or goes on after a restore or a rollback.", &[EPOCH, NEXT_TENANT]),
        SigningKeyAdded => ("A new key signs cookies and tokens.", &[KID]),
        MaintenanceStarted => ("A tenant, or the whole application, is taken down.", MAINTENANCE),
        MaintenanceEnded => ("It is back.", MAINTENANCE),
    }
}

fn catalog(event: CatalogEventType) -> Entry {
    use CatalogEventType::*;
    match event {
        PermissionDefined => ("A permission is defined or changed.", PERMISSION),
        PermissionRetired => ("A permission is retired.", PERMISSION),
        RoleCreated => ("A role is created. An own role has its owner as `tenant`.", ROLE),
        RoleUpdated => ("A role is changed.", ROLE),
        RoleDeleted => ("A role is deleted.", ROLE),
        PlanDefined => ("A plan is defined or changed.", A_PLAN),
        PlanDeleted => ("A plan is deleted.", A_PLAN),
    }
}

fn tenant(event: TenantEventType) -> Entry {
    use TenantEventType::*;
    match event {
        Created => ("A tenant is created.", TENANT),
        Renamed => ("A tenant is renamed.", PATH),
        Moved => ("A tenant moves, with all below it.", PATH),
        Deleted => ("A tenant is deleted, with all below it.", TENANT),
        RolesSet => ("The roles that a tenant offers are set.", &[ROLES]),
        PlanSet => ("A tenant is put on a plan.", &[PLAN, ROLES]),
        Suspended => ("A tenant is suspended.", &[SUSPENDED]),
        Resumed => ("A tenant is resumed.", &[SUSPENDED]),
        ClaimsSet => ("A tenant's extra claims are set.", &[CLAIMS]),
        ShardMoveRequested => ("A tenant is to move to another shard.", SHARDS),
        ShardMoveCancelled => ("That move is called off.", SHARDS),
        ShardChanged => ("A tenant is on another shard.", SHARDS),
    }
}

fn user(event: UserEventType) -> Entry {
    use UserEventType::*;
    match event {
        Created => ("An account is created.", ACCOUNT),
        Updated => ("An account's profile, or whether it is verified, is changed.", ACCOUNT),
        Disabled => ("An account is disabled.", &[ACCOUNT_STATUS]),
        Enabled => ("An account is enabled.", &[ACCOUNT_STATUS]),
        Deleted => ("An account is deleted.", &[ACCOUNT_STATUS]),
        Erased => ("An account's personal data is erased.", &[ACCOUNT_STATUS]),
        ClaimsSet => ("A user's extra claims are set.", &[CLAIMS]),
        IdentityLinked => ("An outside identity is linked to an account.", &[IDENTITIES]),
        IdentityUnlinked => ("An outside identity is unlinked.", &[IDENTITIES]),
        PasswordSet => ("A password is set, which ends the user's other sessions.", &[]),
        PasswordResetCreated => ("A link to choose a password is made.", &[EXPIRES]),
        PasswordResetMailed => ("That link is to be mailed.", &[]),
        SessionsEnded => ("All of a user's sessions are ended.", &[]),
        SessionEnded => ("One session is ended.", &[CAUSE]),
        AddressRequested => ("A user asks to prove an e-mail address.", &[]),
        AddressProved => ("A user proves their e-mail address.", &[VERIFIED]),
        AddressReleased => ("An unused account gives its unverified e-mail address up to a newcomer.", &[]),
        Reclaimed => ("Whoever proved an account's e-mail address ends the earlier ways into it.", &[]),
        OpenedByLink => ("An account is opened by a link that a tenant's member was shown.", &[VERIFIED]),
        ApplicationSignedIn => {
            ("The application signs in, for the first time, an account that has no way in.", &[])
        }
    }
}

fn member(event: MemberEventType) -> Entry {
    use MemberEventType::*;
    match event {
        Set => ("A membership is made or changed.", MEMBERSHIP),
        Removed => ("A membership is removed, with its API keys and its places in groups.", MEMBERSHIP),
        Expired => ("A membership's end has passed.", MEMBERSHIP),
        RoleExpired => {
            ("The end of one of a member's roles has passed. `roles` has that one.", &[ROLES, ROLES_UNTIL])
        }
        Provisioned => ("A SCIM client sets what it knows a member by.", &[USER_NAME, EXTERNAL_ID]),
        Tied => ("A SCIM client switches a membership off along with one in a tenant above.", &[]),
        ApiKeyCreated => ("An API key is created.", API_KEY),
        ApiKeyRevoked => ("An API key is revoked.", API_KEY),
        JoinedGroup => ("A member is put in a group, or their place there gets another end.", PLACE_IN_GROUP),
        LeftGroup => ("A member is taken out of a group.", PLACE_IN_GROUP),
        GroupExpired => ("The end of a member's place in a group has passed.", PLACE_IN_GROUP),
    }
}

fn group(event: GroupEventType) -> Entry {
    use GroupEventType::*;
    match event {
        Created => ("A group is created.", A_GROUP),
        Updated => ("A group is changed.", A_GROUP),
        Deleted => ("A group is deleted.", A_GROUP),
        RoleExpired => ("The end of one of a group's roles has passed. `roles` has that one.", A_GROUP),
    }
}

fn invite(event: InviteEventType) -> Entry {
    use InviteEventType::*;
    match event {
        Created => ("Someone is invited.", INVITE),
        Mailed => ("An invitation is to be mailed.", INVITE),
        Accepted => ("An invitation is accepted, by `user`.", INVITE),
        Revoked => ("An invitation is revoked.", INVITE),
        Expired => ("An invitation has run out.", INVITE),
        Erased => ("An invitation's e-mail address is erased.", INVITE),
    }
}

fn support(event: SupportEventType) -> Entry {
    use SupportEventType::*;
    match event {
        Started => ("`user` takes support access to `tenant`.", &[EXPIRES, REASON]),
        Ended => ("Support access ends.", &[EXPIRES, CAUSE]),
    }
}
