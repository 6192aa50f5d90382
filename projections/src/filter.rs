//! What a caller may ask of each list. The fields are the query parameters.

use serde::Deserialize;
use tenure_domain::Position;
use utoipa::{IntoParams, ToSchema};

/// Declares filters, each with the parameters that every list takes.
macro_rules! filters {
    ($($(#[$meta:meta])* pub struct $name:ident { $($fields:tt)* })*) => {$(
        $(#[$meta])*
        #[derive(Clone, Debug, Default, Deserialize, IntoParams)]
        #[serde(deny_unknown_fields)]
        #[into_params(parameter_in = Query)]
        pub struct $name {
            $($fields)*
            /// A position, an RFC 3339 time or a day in the past. The present by default.
            pub at: Option<String>,
            /// Items on a page: 100 by default.
            #[param(minimum = 1, maximum = 1000)]
            pub limit: Option<usize>,
            /// The `next` of the page before, with the same filters.
            pub cursor: Option<String>,
        }
    )*};
}

filters! {
    pub struct PageFilter {}

    pub struct RoleFilter {
        /// A tenant's id or full name: the application's roles, and those of that tenant and its ancestors. `none` for the
        /// application's alone.
        pub tenant: Option<String>,
    }

    pub struct GroupFilter {
        /// A tenant's id or full name: the groups of that very tenant.
        pub tenant: Option<String>,
        /// A user's id or address: the groups that they are in.
        pub user: Option<String>,
    }

    pub struct TenantFilter {
        /// A tenant's id or full name: that tenant and all below it.
        pub under: Option<String>,
        /// A tenant's id or full name: its children. `none` for the top of the caller's reach.
        pub parent: Option<String>,
        /// Matches from the start of any word of the name.
        pub q: Option<String>,
    }

    pub struct UserFilter {
        /// A tenant's id or full name: members of that tenant or of any below it.
        pub under: Option<String>,
        /// A tenant's id or full name: members of that tenant or of any above it, who are those who see its rows.
        pub tenant: Option<String>,
        /// A role's name, or else its id: members who were given it, have it through a group or have it automatically.
        pub role: Option<String>,
        /// A group's id: those who are in it.
        pub group: Option<u64>,
        /// A permission's name: members whose claims pass a check for it.
        pub permission: Option<String>,
        /// Matches from the start of any word of the name, the address or the external id.
        pub q: Option<String>,
    }

    pub struct EventFilter {
        /// Only events of later records.
        pub after: Option<Position>,
        /// A tenant's id or full name: what happened in its subtree, or changed access there.
        pub tenant: Option<String>,
        /// The id or address of the user whom the events are about.
        pub user: Option<String>,
        /// The id or address of the user who acted, or `operator`, `system` or `public`.
        pub actor: Option<String>,
        /// Such as `tenant_moved`.
        pub r#type: Option<String>,
        /// A position, an RFC 3339 time or a day: events at or after it.
        pub from: Option<String>,
        /// A position, an RFC 3339 time or a day: events at or before it.
        pub to: Option<String>,
        /// `oldest` first by default.
        #[param(inline)]
        pub order: Option<Order>,
    }

    pub struct AccessFilter {
        /// A tenant's id or full name.
        pub tenant: String,
        /// A permission's name: only the grants that pass a check for it.
        pub permission: Option<String>,
        /// A user's id or address.
        pub user: Option<String>,
        /// In place of `at`, the start of a period: a position, an RFC 3339 time or a day.
        pub from: Option<String>,
        /// Its end, which is included. The present by default.
        pub to: Option<String>,
    }
}

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct DiffFilter {
    /// A position, an RFC 3339 time, or a day for the moment before it began.
    pub from: String,
    /// The same, with a day for its end. The present by default.
    pub to: Option<String>,
    /// A tenant's id or full name: what changed in its subtree, and for the members above it.
    pub tenant: Option<String>,
    /// Items of each list on a page: 100 by default.
    #[param(minimum = 1, maximum = 1000)]
    pub limit: Option<usize>,
    /// The `next` of the page before, with the same filters.
    pub cursor: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    #[default]
    Oldest,
    Newest,
}

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct ExplainQuery {
    /// A user's id or address.
    pub user: String,
    /// A permission's name.
    pub permission: String,
    /// A tenant's id or full name. Without one, the question is about the app-level membership.
    pub tenant: Option<String>,
    /// A position, an RFC 3339 time or a day in the past. The present by default.
    pub at: Option<String>,
}
