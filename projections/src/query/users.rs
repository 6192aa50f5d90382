//! Users and their claims.

use tenure_domain::UserRef;
use tenure_domain::ends::has_passed;

use super::catalog::permission_names;
use super::members::{MembershipRow, UserRow};
use super::paging::{self, Cursor, Mark, Route};
use super::user_search::UserSearch;
use super::{Moment, Reader, check_text, page_limit};
use crate::search::Search;
use crate::{
    ClaimsView, InGroupView, ListedRoles, MembershipView, Page, PageFilter, Result, UserFilter, UserView,
    Viewer, sql,
};

impl Reader {
    pub async fn user(&self, viewer: &Viewer<'_>, named: &UserRef, at: Option<&str>) -> Result<UserView> {
        check_text([&named.0])?;
        let moment = self.moment(viewer, at, None).await?;
        Ok(view(&moment, &moment.user(named).await?))
    }

    /// Oldest first, or in the order of the index that suits the filters. One membership must meet them all.
    pub async fn users(&self, viewer: &Viewer<'_>, filter: &UserFilter) -> Result<Page<UserView>> {
        check_text([&filter.under, &filter.tenant, &filter.role, &filter.permission].into_iter().flatten())?;
        let (limit, search) = (page_limit(filter.limit)?, Search::read(filter.q.as_deref())?);
        let routes = [Route::UsersByAge, Route::UsersByTenant, Route::UsersByRole, Route::UsersByTerm];
        let cursor = Cursor::read(filter.cursor.as_deref(), viewer, &routes)?;
        let moment = self.moment(viewer, filter.at.as_deref(), cursor.as_ref()).await?;
        let walk =
            UserSearch::new(&moment, filter, search, cursor.as_ref().map(|cursor| cursor.route)).await?;
        Ok(paging::page(walk.route, moment.at, paging::fill(&walk, cursor, limit).await?, limit))
    }

    /// The claims of each membership that has any: the app-level one first, then by tenant id.
    pub async fn claims(
        &self,
        viewer: &Viewer<'_>,
        named: &UserRef,
        filter: &PageFilter,
    ) -> Result<Page<ClaimsView>> {
        check_text([&named.0])?;
        let limit = page_limit(filter.limit)?;
        let cursor = Cursor::read(filter.cursor.as_deref(), viewer, &[Route::Claims])?;
        let moment = self.moment(viewer, filter.at.as_deref(), cursor.as_ref()).await?;
        let user = moment.user(named).await?;
        let claims = |membership: &MembershipRow| {
            let mark = Mark(String::new(), sql::scope_number(membership.scope()));
            if cursor.as_ref().is_some_and(|cursor| mark <= cursor.mark) {
                return None;
            }
            let (tenant, standing) = (membership.tenant.as_deref(), membership.standing(&user));
            let view = ClaimsView {
                tenant: tenant.map(|tenant| tenant.id),
                tenant_name: tenant.map(|tenant| tenant.name.clone()),
                data_key: tenant.map(|tenant| tenant.data_key.to_string()),
                permissions: permission_names(&moment.catalog, &standing.permissions(moment.time).ok()?),
                until: standing.next_end(moment.time),
            };
            Some((mark, view))
        };
        let items = user.memberships.iter().filter_map(claims).take(limit + 1).collect();
        Ok(paging::page(Route::Claims, moment.at, items, limit))
    }
}

pub fn view(moment: &Moment, user: &UserRow) -> UserView {
    let viewer = &moment.viewer;
    let membership = |membership: &MembershipRow| {
        let (tenant, catalog, ends) = (membership.tenant.as_deref(), &membership.catalog, &membership.ends);
        let known =
            catalog.live_roles(&membership.roles).filter(|role| membership.standing(user).knows(role));
        let ListedRoles { roles, roles_until } = viewer.listed(known, &ends.roles);
        MembershipView {
            tenant: tenant.map(|tenant| tenant.id),
            app: tenant.is_none(),
            tenant_name: tenant.map(|tenant| tenant.name.clone()),
            tenant_full_name: tenant.map(|tenant| tenant.full_name(viewer)),
            data_key: tenant.map(|tenant| tenant.data_key.to_string()),
            roles,
            active: membership.active,
            until: ends.until,
            ended: has_passed(ends.until, moment.time),
            roles_until,
            groups: InGroupView::list(catalog, &membership.groups),
        }
    };
    UserView {
        id: user.id,
        email: user.profile.email.as_deref().map(str::to_owned),
        name: user.profile.name.as_deref().map(str::to_owned),
        external_id: user.profile.external_id.as_deref().map(str::to_owned),
        disabled: user.disabled,
        verified: user.verified,
        service: user.service,
        erased: viewer.state.is_erased(user.id),
        claims: user.claims.clone(),
        memberships: user.memberships.iter().map(membership).collect(),
    }
}
