//! The answers about a stretch of time.

use serde::Serialize;
use tenure_domain::{Position, TenantId, Timestamp, UserId};
use utoipa::ToSchema;

use super::{ActorView, DeciderView, KeyChanges, MemberChanges, views};

views! {
    pub struct AccessReview {
        pub tenant: ReviewedTenant,
        /// The period, as times. For one moment they are the same.
        pub from: Timestamp,
        pub to: Timestamp,
        /// The tenant's own members, then those above it from the nearest on, then support access.
        pub items: Vec<AccessView>,
        /// The `cursor` of the next page. Null on the last.
        pub next: Option<String>,
    }

    pub struct ReviewedTenant {
        pub id: TenantId,
        /// At the end of the period.
        pub full_name: String,
        /// When it was made, or first came within the caller's reach. Nothing earlier is in a review.
        pub since: Timestamp,
        /// When it was deleted, or left the caller's reach.
        pub until: Option<Timestamp>,
    }

    /// One unbroken grant, whole, however little of it lies in the period.
    #[derive(Default)]
    pub struct AccessView {
        /// Null for a grant from outside the caller's reach.
        pub user: Option<UserId>,
        /// As it last was during the grant.
        pub email: Option<String>,
        pub name: Option<String>,
        pub service: bool,
        /// Whether the user has been erased since.
        pub erased: bool,
        /// That of the membership or the support link: the one that was asked about, or one above it.
        pub tenant: Option<TenantId>,
        pub tenant_full_name: Option<String>,
        pub via: AccessVia,
        /// Null under support access, and for a member who had no role and so only saw the rows.
        pub role: Option<String>,
        pub group: Option<String>,
        /// Those that it gave from start to end.
        pub permissions: Vec<String>,
        pub since: Timestamp,
        /// From this instant on it no longer counts. Null while it lasts and has no end.
        pub until: Option<Timestamp>,
        /// Whether `until` has passed.
        pub ended: bool,
        /// What began it.
        pub cause: Option<AccessCause>,
        /// That of the record which decided it.
        pub position: Option<Position>,
        /// Who decided it: for an invitation, the inviter.
        pub granted_by: Option<ActorView>,
        pub reason: Option<String>,
        /// Who gave the person the role, where the `cause` is another.
        pub assigned_by: Option<DeciderView>,
        /// Who last put its end off, or lifted it, while it lasted.
        pub extended_by: Option<DeciderView>,
        /// The person's last sign-in or switch that the caller may see, while the sign-in trail keeps it.
        pub last_sign_in: Option<Timestamp>,
    }

    #[derive(Copy, Default)]
    #[serde(rename_all = "snake_case")]
    pub enum AccessVia {
        Membership,
        Group,
        /// An `auto_add` role that the tenant offers.
        Offer,
        Support,
        /// From beyond the caller's reach.
        #[default]
        Outside,
    }

    #[derive(Copy)]
    #[serde(rename_all = "snake_case")]
    pub enum AccessCause {
        /// The person was given the role, the membership or the link.
        Assigned,
        /// A role that they had was edited, or came on offer. Under support access, also a further role.
        RoleChanged,
        /// A tenant was moved.
        Moved,
        /// The account, the membership or the tenant was switched on again.
        Restored,
    }

    /// The net change between two moments, in the form of a dry run's `effect`. The counts are those of all pages.
    pub struct Diff {
        pub from: Timestamp,
        pub to: Timestamp,
        pub keys: KeyChanges,
        pub members: MemberChanges,
        /// The `cursor` of the next page of both lists. Null on the last.
        pub next: Option<String>,
    }
}
