//! The catalog of a past position, and the lists of permissions and plans. What the application defines is little, and
//! is loaded whole. Tenants' own roles and groups are loaded as they are needed.

use std::sync::Arc;

use tenure_domain::{
    Catalog, Group, GroupId, Permission, PermissionId, PermissionSet, Plan, PlanId, Position, Role, RoleEnds,
    RoleId, RoleKind, TenantId, Timestamp, UserId, text,
};

use super::paging::{self, Cursor, Mark, Route};
use super::{Moment, Reader, page_limit};
use crate::columns::columns;
use crate::{Error, Page, PageFilter, PermissionView, PlanView, Result, Viewer, sql};

columns! {
    struct PermissionRow {
        id: PermissionId,
        since: Position,
        name: Arc<str>,
        group_name: String,
        description: String,
        advanced: bool,
    }

    pub struct RoleRow {
        id: RoleId,
        since: Position,
        tenant: i64,
        name: Arc<str>,
        kind: String,
        description: String,
        permissions: PermissionSet,
    }

    struct PlanRow {
        id: PlanId,
        since: Position,
        name: Arc<str>,
        tenant_roles: Vec<RoleId>,
        owner_roles: Vec<RoleId>,
        is_open: bool,
        shard: Option<String>,
        max_members: Option<u32>,
        max_tenants: Option<u32>,
    }

    pub struct GroupRow {
        pub id: GroupId,
        since: Position,
        tenant: TenantId,
        name: Arc<str>,
        external_id: Option<String>,
        pushed_by: Option<UserId>,
    }

    pub struct GroupRoleRow {
        pub id: GroupId,
        pub role: RoleId,
        ends: Option<Timestamp>,
    }
}

pub async fn load(reader: &Reader, at: Position) -> Result<Catalog> {
    let then = |table| format!("{table} t WHERE {}", sql::holds("t", at));
    let mut catalog = Catalog::default();
    for row in reader.select(&then("read_permissions"), &[]).await? {
        let PermissionRow { id, since: changed, name, group_name: group, description, advanced } = row;
        catalog.put_permission(Permission { id, name, group, description, advanced, changed });
    }
    add_roles(reader, at, &mut catalog, "tenant = 0").await?;
    for row in reader.select(&then("read_plans"), &[]).await? {
        let PlanRow {
            id,
            since: changed,
            name,
            tenant_roles,
            owner_roles,
            is_open: open,
            shard,
            max_members,
            max_tenants,
        } = row;
        catalog.put_plan(Plan {
            id,
            name,
            tenant_roles,
            owner_roles,
            open,
            shard,
            max_members,
            max_tenants,
            changed,
        });
    }
    Ok(catalog)
}

impl RoleRow {
    pub fn into_role(self) -> Result<Role> {
        let Self { id, since: changed, tenant, name, kind, description, permissions } = self;
        let kind = RoleKind::EVERY.into_iter().find(|known| known.as_str() == kind);
        let kind = kind.ok_or_else(|| Error::bad_row("a role has no known kind"))?;
        Ok(Role { id, owner: sql::tenant_of(tenant), name, kind, description, permissions, changed })
    }
}

impl GroupRow {
    /// With the rows of its roles, by role.
    pub fn into_group<'a>(self, given: impl Iterator<Item = &'a GroupRoleRow> + Clone) -> Group {
        let Self { id, since: changed, tenant, name, external_id, pushed_by } = self;
        let ends = RoleEnds(given.clone().filter_map(|row| Some((row.role, row.ends?))).collect());
        Group {
            id,
            tenant,
            name,
            roles: given.map(|row| row.role).collect(),
            ends,
            external_id,
            pushed_by,
            changed,
        }
    }
}

async fn add_roles(reader: &Reader, at: Position, catalog: &mut Catalog, condition: &str) -> Result<()> {
    let from = format!("read_roles t WHERE {condition} AND {}", sql::holds("t", at));
    for row in reader.select::<RoleRow>(&from, &[]).await? {
        catalog.put_role(row.into_role()?);
    }
    Ok(())
}

impl Moment<'_> {
    /// The catalog with these roles and groups too, as far as they existed, and with the groups' roles.
    pub async fn catalog_with(&self, mut roles: Vec<RoleId>, groups: Vec<GroupId>) -> Result<Arc<Catalog>> {
        roles.retain(|id| self.catalog.role(*id).is_none());
        if self.is_present() || (roles.is_empty() && groups.is_empty()) {
            return Ok(self.catalog.clone());
        }
        let mut catalog = Catalog::clone(&self.catalog);
        if !groups.is_empty() {
            let (ids, holds) = (sql::list(groups.iter().map(|id| id.0)), sql::holds("t", self.at));
            let from = |table| format!("{table} t WHERE id IN ({ids}) AND {holds}");
            let given: Vec<GroupRoleRow> =
                self.reader.select(&(from("read_group_roles") + " ORDER BY id, role"), &[]).await?;
            for row in self.reader.select::<GroupRow>(&from("read_groups"), &[]).await? {
                let id = row.id;
                let given =
                    given[given.partition_point(|row| row.id < id)..].iter().take_while(|row| row.id == id);
                catalog.put_group(row.into_group(given));
            }
            roles.extend(given.iter().map(|row| row.role));
        }
        let own = format!(
            "id IN ({}) AND {} > 0",
            sql::list(roles.iter().map(|id| id.0)),
            sql::unindexed("tenant")
        );
        add_roles(self.reader, self.at, &mut catalog, &own).await?;
        Ok(catalog.into())
    }

    /// The catalog with the own roles of these tenants too.
    pub async fn catalog_of(&self, owners: &[TenantId]) -> Result<Arc<Catalog>> {
        if self.is_present() || owners.is_empty() {
            return Ok(self.catalog.clone());
        }
        let mut catalog = Catalog::clone(&self.catalog);
        let own = format!("tenant IN ({})", sql::list(owners.iter().map(|id| id.0)));
        add_roles(self.reader, self.at, &mut catalog, &own).await?;
        Ok(catalog.into())
    }
}

pub fn permission_names(catalog: &Catalog, set: &PermissionSet) -> Vec<String> {
    catalog.permission_names(set).iter().map(ToString::to_string).collect()
}

pub fn by_name(name: &str) -> Mark {
    Mark(text::sort_key(name).into_owned(), 0)
}

impl Reader {
    /// By name.
    pub async fn permissions(
        &self,
        viewer: &Viewer<'_>,
        filter: &PageFilter,
    ) -> Result<Page<PermissionView>> {
        self.listing(viewer, filter, Route::Permissions, |Moment { catalog, .. }| {
            let view = |permission: &Permission| PermissionView {
                id: permission.id,
                name: permission.name.to_string(),
                group: permission.group.clone(),
                description: permission.description.clone(),
                advanced: permission.advanced,
            };
            catalog.permissions().map(|permission| (by_name(&permission.name), view(permission))).collect()
        })
        .await
    }

    /// By name.
    pub async fn plans(&self, viewer: &Viewer<'_>, filter: &PageFilter) -> Result<Page<PlanView>> {
        self.listing(viewer, filter, Route::Plans, |Moment { catalog, .. }| {
            let view = |plan: &Plan| PlanView {
                id: plan.id,
                name: plan.name.to_string(),
                tenant_roles: viewer.role_names(catalog, &plan.tenant_roles),
                owner_roles: viewer.role_names(catalog, &plan.owner_roles),
                open: plan.open,
                shard: plan.shard.clone(),
                max_members: plan.max_members,
                max_tenants: plan.max_tenants,
            };
            catalog.plans().map(|plan| (by_name(&plan.name), view(plan))).collect()
        })
        .await
    }

    async fn listing<T>(
        &self,
        viewer: &Viewer<'_>,
        filter: &PageFilter,
        route: Route,
        every: impl FnOnce(&Moment) -> Vec<(Mark, T)>,
    ) -> Result<Page<T>> {
        let limit = page_limit(filter.limit)?;
        let cursor = Cursor::read(filter.cursor.as_deref(), viewer, &[route])?;
        let moment = self.moment(viewer, filter.at.as_deref(), cursor.as_ref()).await?;
        let mut items = every(&moment);
        items.retain(|(mark, _)| cursor.as_ref().is_none_or(|cursor| *mark > cursor.mark));
        items.sort_by(|(a, _), (b, _)| a.cmp(b));
        Ok(paging::page(route, moment.at, items, limit))
    }
}
