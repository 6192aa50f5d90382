//! SQL for where tenants are now, deleted ones included. A caller's present reach applies to the past too.

use tenure_domain::TenantId;

use crate::sql::OPEN;

/// A query for the ids in a subtree.
pub fn under(root: TenantId) -> String {
    format!("SELECT p.id FROM read_places p WHERE {}", range(root))
}

/// The condition that the tenant in a column is in the subtree.
pub fn is_inside(tenant: &str, root: TenantId) -> String {
    format!("(SELECT '.' || p.data_key FROM read_places p WHERE p.id = {tenant}) LIKE '%.{root}.%'")
}

/// A query for each `id` that is in a subtree or once was, with the last position, `until`, at which it can have been.
/// An id may come more than once.
pub fn ever_under(root: TenantId) -> String {
    let range = range(root);
    format!(
        "SELECT p.id, {OPEN} AS until FROM read_places p WHERE {range} \
         UNION ALL SELECT p.id, p.until FROM read_former_places p WHERE {range}"
    )
}

/// The last position at which a tenant that has left the subtree can have been in it. Null if it never left.
pub fn left_at(tenant: &str, root: TenantId) -> String {
    format!(
        "(SELECT max(p.until) FROM read_former_places p WHERE p.id = {tenant} AND '.' || p.data_key LIKE '%.{root}.%')"
    )
}

/// The root's key is read beside the places, which may have moved on.
fn range(root: TenantId) -> String {
    let key = format!("(SELECT data_key FROM read_places WHERE id = {root})");
    format!("p.data_key >= {key} AND p.data_key < {key} || ':'")
}
