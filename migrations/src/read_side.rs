//! The tables of the read side. They are never migrated: another [`VERSION`] is rebuilt from the log.
//!
//! A row with `since` and `until` holds from the first position up to, and not including, the second.
//! Each function takes a prefix for the tables' names, so that a replay can build a second set.

/// Raised whenever a table, or what is written to it, changes.
pub const VERSION: i64 = 4;

/// The prefix of the tables that queries and the views read.
pub const LIVE: &str = "read_";

/// The views that are documented for people's own SQL.
pub const VIEWS: [&str; 3] = ["tenant_keys", "user_claims", "change_markers"];

#[derive(Debug)]
pub struct Table {
    pub name: &'static str,
    /// Each column's name and type.
    pub columns: &'static [(&'static str, &'static str)],
    /// The indexes that the projector needs from the first row on.
    keys: &'static [&'static str],
    /// The indexes that only queries need. They are built after a bulk load.
    indexes: &'static [&'static str],
}

const INT: &str = "BIGINT";
const TEXT: &str = "TEXT";
const BYTES: &str = "BYTEA";

macro_rules! tables {
    ($($(#[$doc:meta])* $constant:ident = $name:literal { $($column:ident: $type:ident),* }
        keys $keys:tt indexes $indexes:tt;)*) => {
        $($(#[$doc])*
        pub const $constant: &Table = &Table {
            name: $name,
            columns: &[$((stringify!($column), $type)),*],
            keys: &$keys,
            indexes: &$indexes,
        };)*

        pub const TABLES: &[&Table] = &[$($constant),*];
    };
}

tables! {
    /// One row: how far the other tables have come.
    CHECKPOINT = "checkpoint" {
        version: INT, generation: INT, position: INT, hash: BYTES, global_marker: INT, indexed: INT,
        unpurged: INT
    } keys [] indexes [];

    /// `users` counts the users created so far. `touches` says who may see the reason.
    RECORDS = "records" { position: INT, time: INT, users: INT, actor: TEXT, reason: TEXT, touches: TEXT }
        keys ["(position)"] indexes ["(time, position)"];

    /// `seq` joins position and index. `scope` is a tenant, 0 for app level, or -1 for a user's account. `witnesses` lists the
    /// tenants within which it happened; it is null while the account that it is about has yet to join any. `spreads` is 1
    /// if it may change access below `scope` too. Erasure clears `personal`.
    EVENTS = "events" {
        seq: INT, kind: TEXT, scope: INT, user_no: INT, actor_no: INT, role: INT, marker: TEXT, fact: TEXT,
        personal: TEXT, tree: TEXT, witnesses: TEXT, spreads: INT
    } keys ["(seq)", "(user_no, seq) WHERE user_no IS NOT NULL"] indexes [
        "(scope, seq)", "(kind, seq)", "(actor_no, seq)", "(role, seq) WHERE role IS NOT NULL",
        "(seq) WHERE tree IS NOT NULL", "(scope, seq, spreads) WHERE spreads IS NOT NULL"
    ];

    /// Each event about an account, under each tenant of which the account was a member.
    ACCOUNT_EVENTS = "account_events" { seq: INT, scope: INT } keys [] indexes ["(scope, seq)", "(seq)"];

    /// Every tenant there has ever been, with its present key. A deleted one follows its last parent.
    PLACES = "places" { id: INT, data_key: TEXT } keys ["(data_key, id)"] indexes ["(id)"];

    /// Tenant `id` was below another, whose present key this is, at some time up to the position `until`.
    FORMER_PLACES = "former_places" { id: INT, data_key: TEXT, until: INT } keys ["(data_key, id)"] indexes ["(id)"];

    /// `parent` is 0 at the top. `offered`, `shut` and `shard` take the ancestors into account.
    /// Lists of roles are written `,1,4,`.
    TENANTS = "tenants" {
        id: INT, since: INT, until: INT, parent: INT, name: TEXT, sort_name: TEXT, full_name: TEXT,
        data_key: TEXT, roles: TEXT, offered: TEXT, suspended: INT, shut: INT, plan: INT, shard: TEXT,
        claims: TEXT
    } keys ["(id, until)"] indexes ["(data_key)", "(parent, sort_name)"];

    TENANT_TERMS = "tenant_terms" { id: INT, since: INT, until: INT, term: TEXT }
        keys ["(id, until)"] indexes ["(term, id)"];

    /// `id` counts users in order of creation. Erasure clears the last four columns.
    USERS = "users" {
        id: INT, since: INT, until: INT, uuid: TEXT, status: TEXT, verified: INT, service: INT, email: TEXT,
        name: TEXT, external_id: TEXT, claims: TEXT
    } keys ["(id, until)"] indexes ["(uuid)"];

    /// Erasure deletes a user's rows.
    USER_TERMS = "user_terms" { id: INT, since: INT, until: INT, term: TEXT }
        keys ["(id, until)"] indexes ["(term, id)"];

    /// A row for each role and each group (`grp`) of a membership, counted by `nth`, or one in which both are 0. `id` is
    /// the user's, and `tenant` is 0 at app level. `ends` is the time of the membership's end, and `own_end` that of
    /// the row's role or group.
    MEMBERSHIPS = "memberships" {
        id: INT, since: INT, until: INT, tenant: INT, nth: INT, role: INT, grp: INT, active: INT, ends: INT,
        own_end: INT
    } keys ["(id, tenant, until)"] indexes ["(tenant, id)", "(role, id)", "(grp, id) WHERE grp > 0"];

    /// `id` is the position at which the link began, and `home` the tenant of the membership behind it.
    SUPPORT_LINKS = "support_links" {
        id: INT, since: INT, until: INT, user_no: INT, tenant: INT, home: INT, expires: INT
    } keys ["(id, until)"] indexes ["(tenant, id)"];

    PERMISSIONS = "permissions" {
        id: INT, since: INT, until: INT, name: TEXT, group_name: TEXT, description: TEXT, advanced: INT
    } keys ["(id, until)"] indexes [];

    /// `tenant` is the owner, or 0 for the application's.
    ROLES = "roles" {
        id: INT, since: INT, until: INT, tenant: INT, name: TEXT, sort_name: TEXT, kind: TEXT, description: TEXT,
        permissions: BYTES
    } keys ["(id, until)"] indexes ["(tenant, sort_name)"];

    /// The permissions of role `id` once more, in a form that SQL can join.
    GRANTS = "grants" { id: INT, since: INT, until: INT, permission: INT }
        keys ["(id, until)"] indexes ["(permission, id)"];

    GROUPS = "groups" {
        id: INT, since: INT, until: INT, tenant: INT, name: TEXT, sort_name: TEXT, external_id: TEXT, pushed_by: TEXT
    } keys ["(id, until)"] indexes ["(tenant, sort_name)"];

    /// A row for each role of group `id`, with the time of its end.
    GROUP_ROLES = "group_roles" { id: INT, since: INT, until: INT, role: INT, ends: INT }
        keys ["(id, until)"] indexes ["(role, id)"];

    PLANS = "plans" {
        id: INT, since: INT, until: INT, name: TEXT, tenant_roles: TEXT, owner_roles: TEXT, is_open: INT,
        shard: TEXT, max_members: INT, max_tenants: INT
    } keys ["(id, until)"] indexes [];
}

impl Table {
    pub fn column_names(&self) -> Vec<&'static str> {
        self.columns.iter().map(|(name, _)| *name).collect()
    }

    /// Creates the table and its keys. An index keeps its name when its table is renamed, so the names
    /// hold a `generation` that no other set of tables has.
    pub fn create(&self, prefix: &str, generation: i64, postgres: bool) -> String {
        let column = |&(name, kind): &(&str, &str)| match kind {
            TEXT if postgres => format!("{name} TEXT COLLATE \"C\""),
            BYTES if !postgres => format!("{name} BLOB"),
            _ => format!("{name} {kind}"),
        };
        let columns: Vec<_> = self.columns.iter().map(column).collect();
        let keys: String = self.index_statements(prefix, generation).take(self.keys.len()).collect();
        let identity = if postgres { self.give_identity(prefix) } else { String::new() };
        format!("CREATE TABLE {prefix}{} ({}); {identity} {keys}", self.name, columns.join(", "))
    }

    /// Under a publication of all tables, PostgreSQL refuses to change rows that have no key unless it is told this.
    pub fn give_identity(&self, prefix: &str) -> String {
        format!("ALTER TABLE {prefix}{} REPLICA IDENTITY FULL;", self.name)
    }

    /// A statement for each index that [`Self::create`] leaves out. They may be run again.
    pub fn create_indexes(&self, prefix: &str, generation: i64) -> Vec<String> {
        self.index_statements(prefix, generation).skip(self.keys.len()).collect()
    }

    fn index_statements(&self, prefix: &str, generation: i64) -> impl Iterator<Item = String> {
        let table = self.name;
        self.keys.iter().chain(self.indexes).enumerate().map(move |(number, on)| {
            format!(
                "CREATE INDEX IF NOT EXISTS {LIVE}{table}_{generation:x}_{number} ON {prefix}{table} {on};"
            )
        })
    }
}

/// Creates the [`VIEWS`]. On PostgreSQL it replaces them, which keeps their grants and dependants.
pub fn create_views(postgres: bool) -> String {
    let (create, names, now) = if postgres {
        (
            "CREATE OR REPLACE VIEW",
            "coalesce(jsonb_agg(p.name ORDER BY p.name), '[]')",
            "CAST(floor(extract(epoch FROM statement_timestamp()) * 1000) AS BIGINT)",
        )
    } else {
        (
            "CREATE VIEW",
            "json_group_array(p.name ORDER BY p.name)",
            "CAST(round(unixepoch('now', 'subsec') * 1000) AS BIGINT)",
        )
    };
    let views = include_str!("../sql/read_side_views.sql");
    views.replace("CREATE VIEW", create).replace("{names}", names).replace("{now}", now)
}
