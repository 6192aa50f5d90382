//! All that has ever decided the grants of some memberships.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use tenure_domain::{Catalog, Group, Position, Role, RoleId, TenantFacts, TenantId, Timestamp};

use super::versions::Version;
use crate::columns::columns;
use crate::query::Reader;
use crate::query::catalog::{GroupRoleRow, GroupRow, RoleRow};
use crate::query::members::{AccountRow, HeldRow, Terms};
use crate::query::moment::TenantRow;
use crate::{Result, sql};

/// Positions in one query.
const AT_ONCE: usize = 5_000;

columns! {
    #[derive(Clone, Copy)]
    pub struct LinkRow {
        pub user_no: i64,
        pub tenant: TenantId,
        pub home: i64,
        pub expires: Timestamp,
    }

    struct TimeRow {
        position: Position,
        time: Timestamp,
    }
}

/// A membership, or a support link with the membership behind it.
#[derive(Clone)]
pub struct Holder {
    /// The user's number.
    pub user: i64,
    /// The membership's tenant, or 0.
    pub home: i64,
    pub link: Option<Version<LinkRow>>,
}

pub struct HolderHistory {
    pub accounts: HashMap<i64, Vec<Version<AccountRow>>>,
    /// By user and tenant.
    pub memberships: HashMap<(i64, i64), Vec<Version<Terms>>>,
    pub tenants: HashMap<TenantId, Vec<Version<TenantRow>>>,
    /// Each has the roles and groups that these memberships can have to do with, and no permissions' names.
    pub catalogs: Vec<Version<Catalog>>,
    pub times: HashMap<Position, Timestamp>,
}

fn by_key<K: Eq + std::hash::Hash, T>(
    versions: Vec<Version<T>>,
    key: impl Fn(&T) -> K,
) -> HashMap<K, Vec<Version<T>>> {
    let mut sorted = HashMap::<K, Vec<_>>::new();
    versions.into_iter().for_each(|version| sorted.entry(key(&version.row)).or_default().push(version));
    sorted
}

impl HolderHistory {
    /// Up to a position. `also` are further positions whose times are wanted.
    pub async fn load(reader: &Reader, holders: &[Holder], also: &[Position], by: Position) -> Result<Self> {
        let users = format!(
            "id IN ({})",
            sql::list(holders.iter().map(|holder| holder.user).collect::<BTreeSet<_>>())
        );
        let homes = sql::list(holders.iter().map(|holder| holder.home).collect::<BTreeSet<_>>());
        let accounts = reader.versions::<AccountRow>("read_users", &users, by).await?;
        let tenants = reader.versions::<TenantRow>("read_tenants", &format!("id IN ({homes})"), by).await?;
        let held = format!("{users} AND {} IN ({homes})", sql::unindexed("tenant"));
        let mut held = reader.versions::<HeldRow>("read_memberships", &held, by).await?;
        held.sort_by(|a, b| (a.since, &a.row).cmp(&(b.since, &b.row)));
        let mut memberships = HashMap::<_, Vec<_>>::new();
        for rows in
            held.chunk_by(|a, b| (a.since, a.row.id, a.row.tenant) == (b.since, b.row.id, b.row.tenant))
        {
            let terms = rows[0].with(Terms::of(rows.iter().map(|version| &version.row)));
            memberships.entry((rows[0].row.id, rows[0].row.tenant)).or_default().push(terms);
        }

        let terms = || memberships.values().flatten().map(|version| &version.row);
        let groups =
            groups(reader, terms().flat_map(|it| &it.groups).map(|it| it.group.0).collect(), by).await?;
        let named =
            terms().flat_map(|it| &it.roles).chain(groups.iter().flat_map(|it| &it.row.roles)).copied();
        let offered = tenants.iter().flat_map(|version| version.row.offers());
        let roles = roles(reader, named.chain(offered).collect(), by).await?;
        let catalogs = catalogs(&roles, &groups, by);

        let bounds = (accounts.iter().map(Version::bounds))
            .chain(tenants.iter().map(Version::bounds))
            .chain(held.iter().map(Version::bounds))
            .chain(catalogs.iter().map(Version::bounds))
            .chain(holders.iter().filter_map(|holder| holder.link.as_ref()).map(Version::bounds));
        let positions: BTreeSet<_> =
            bounds.flatten().chain(also.iter().copied()).filter(|at| *at <= by).collect();
        let mut times = HashMap::new();
        for some in positions.into_iter().map(sql::int).collect::<Vec<_>>().chunks(AT_ONCE) {
            let from = format!("read_records WHERE position IN ({})", sql::list(some.iter().copied()));
            times.extend(
                reader.select::<TimeRow>(&from, &[]).await?.into_iter().map(|row| (row.position, row.time)),
            );
        }
        let (accounts, tenants) = (by_key(accounts, |row| row.id), by_key(tenants, |row| row.id));
        Ok(Self { accounts, memberships, tenants, catalogs, times })
    }
}

async fn groups(reader: &Reader, ids: BTreeSet<u32>, by: Position) -> Result<Vec<Version<Group>>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let wanted = format!("id IN ({})", sql::list(ids));
    let mut given = BTreeMap::<_, Vec<_>>::new();
    for Version { since, row, .. } in reader.versions::<GroupRoleRow>("read_group_roles", &wanted, by).await?
    {
        given.entry((row.id, since)).or_default().push(row);
    }
    let group = |Version { since, until, row }: Version<GroupRow>| {
        let mut given = given.remove(&(row.id, since)).unwrap_or_default();
        given.sort_by_key(|row| row.role);
        Version { since, until, row: row.into_group(given.iter()) }
    };
    Ok(reader.versions("read_groups", &wanted, by).await?.into_iter().map(group).collect())
}

/// With all of the application's if one is a tenant's own, since they bound what that gives.
async fn roles(reader: &Reader, ids: BTreeSet<RoleId>, by: Position) -> Result<Vec<Version<Role>>> {
    let load = async |condition: &str| -> Result<Vec<Version<Role>>> {
        let role = |Version { since, until, row }: Version<RoleRow>| {
            Ok(Version { since, until, row: row.into_role()? })
        };
        reader.versions("read_roles", condition, by).await?.into_iter().map(role).collect()
    };
    let mut roles = load(&format!("id IN ({})", sql::list(ids.iter().map(|id| id.0)))).await?;
    if roles.iter().any(|version| version.row.owner.is_some()) {
        roles.retain(|version| version.row.owner.is_some());
        roles.extend(load("tenant = 0").await?);
    }
    Ok(roles)
}

/// One for each stretch in which no role or group changes.
fn catalogs(roles: &[Version<Role>], groups: &[Version<Group>], by: Position) -> Vec<Version<Catalog>> {
    let bounds = roles.iter().map(Version::bounds).chain(groups.iter().map(Version::bounds)).flatten();
    let starts: BTreeSet<_> = bounds.filter(|at| *at <= by).chain([Position(0)]).collect();
    let (empty, ends) = (Catalog::default(), starts.iter().skip(1).copied().chain([Position(u64::MAX)]));
    let catalog = |(&since, until): (&Position, Position)| {
        let mut row = empty.clone();
        roles.iter().filter(|it| it.holds_at(since)).for_each(|it| row.put_role(it.row.clone()));
        groups.iter().filter(|it| it.holds_at(since)).for_each(|it| row.put_group(it.row.clone()));
        Version { since, until, row }
    };
    starts.iter().zip(ends).map(catalog).collect()
}
