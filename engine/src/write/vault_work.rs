//! What each event asks of the vault. What it makes useless there follows from the states on either side of it.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

use tenure_domain::{
    CatalogEvent, Event, GroupEvent, InviteEvent, MemberEvent, SecretId, SessionId, SupportEvent,
    SystemEvent, TenantEvent, UserEvent, UserId,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum VaultWork {
    Nothing,
    /// Before the record: make the key that seals a new user's data.
    SealKey(SecretId),
    /// Before the record: keep the hash of the command's password.
    Password(SecretId),
    /// Before the record: keep the private half.
    SigningKey(SecretId),
    /// Before the record: issue a token, which is looked up by its user.
    Reset(SecretId, UserId),
    /// Before the record: issue a key.
    ApiKey(SecretId),
    /// Before the record: issue a token, and make the key that seals the address.
    Invite {
        id: SecretId,
        seal_key: SecretId,
    },
    /// After the record: drop the session's row.
    DropSession(SessionId),
    /// After the record: drop the rows of all the user's sessions.
    DropSessions(UserId),
    /// After the record: drop those and their sign-in trail, and clear the files of all that has been destroyed.
    Purge(Option<UserId>),
}

impl VaultWork {
    pub fn of(event: &Event) -> Self {
        match event {
            Event::System(event) => match event {
                SystemEvent::SigningKeyAdded { id, .. } => Self::SigningKey(*id),
                SystemEvent::EpochStarted { .. }
                | SystemEvent::MaintenanceStarted { .. }
                | SystemEvent::MaintenanceEnded { .. } => Self::Nothing,
            },
            Event::User(user, event) => match event {
                UserEvent::Created { profile, .. } => Self::SealKey(profile.key),
                UserEvent::PasswordSet { secret, .. } => Self::Password(*secret),
                UserEvent::PasswordResetCreated { secret, .. } => Self::Reset(*secret, *user),
                UserEvent::SessionEnded { session, .. } => Self::DropSession(*session),
                UserEvent::Deleted => Self::DropSessions(*user),
                UserEvent::Erased => Self::Purge(Some(*user)),
                UserEvent::Updated { .. }
                | UserEvent::Disabled
                | UserEvent::Enabled
                | UserEvent::ClaimsSet { .. }
                | UserEvent::IdentityLinked { .. }
                | UserEvent::IdentityUnlinked { .. }
                | UserEvent::PasswordResetMailed
                | UserEvent::AddressRequested { .. }
                | UserEvent::AddressProved
                | UserEvent::AddressReleased
                | UserEvent::Reclaimed { .. }
                | UserEvent::OpenedByLink { .. }
                | UserEvent::ApplicationSignedIn
                | UserEvent::SessionsEnded => Self::Nothing,
            },
            Event::Member(_, _, event) => match event {
                MemberEvent::ApiKeyCreated { id, .. } => Self::ApiKey(*id),
                MemberEvent::Set { .. }
                | MemberEvent::Removed
                | MemberEvent::Tied { .. }
                | MemberEvent::JoinedGroup { .. }
                | MemberEvent::LeftGroup { .. }
                | MemberEvent::Expired
                | MemberEvent::RoleExpired { .. }
                | MemberEvent::GroupExpired { .. }
                | MemberEvent::Provisioned { .. }
                | MemberEvent::ApiKeyRevoked { .. } => Self::Nothing,
            },
            Event::Invite(id, _, event) => match event {
                InviteEvent::Created { email, .. } => Self::Invite { id: *id, seal_key: email.key },
                InviteEvent::Erased => Self::Purge(None),
                InviteEvent::Accepted { .. }
                | InviteEvent::Revoked
                | InviteEvent::Expired
                | InviteEvent::Mailed => Self::Nothing,
            },
            Event::Catalog(
                CatalogEvent::PermissionDefined { .. }
                | CatalogEvent::PermissionRetired { .. }
                | CatalogEvent::RoleCreated { .. }
                | CatalogEvent::RoleUpdated { .. }
                | CatalogEvent::RoleDeleted { .. }
                | CatalogEvent::PlanDefined { .. }
                | CatalogEvent::PlanDeleted { .. },
            )
            | Event::Tenant(
                _,
                TenantEvent::Created { .. }
                | TenantEvent::Renamed { .. }
                | TenantEvent::Moved { .. }
                | TenantEvent::Deleted
                | TenantEvent::RolesSet { .. }
                | TenantEvent::PlanSet { .. }
                | TenantEvent::Suspended
                | TenantEvent::Resumed
                | TenantEvent::ClaimsSet { .. }
                | TenantEvent::ShardMoveRequested { .. }
                | TenantEvent::ShardMoveCancelled
                | TenantEvent::ShardChanged { .. },
            )
            | Event::Group(
                _,
                _,
                GroupEvent::Created { .. }
                | GroupEvent::Updated { .. }
                | GroupEvent::Deleted
                | GroupEvent::RoleExpired { .. },
            )
            | Event::Support(_, _, SupportEvent::Started { .. } | SupportEvent::Ended { .. }) => {
                Self::Nothing
            }
        }
    }
}
