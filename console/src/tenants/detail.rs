//! One tenant: its facts, the tenants below it, its members and its history.

use maud::{Markup, html};
use tenure_domain::{BuiltIn, TenantId, TenantRef, text};
use tenure_engine::Error;
use tenure_projections::{TenantView, UserFilter};

use super::tree;
use crate::ui::frame::Page;
use crate::ui::{parts, place, timeline};
use crate::visit::Visit;
use crate::{groups, history, roles, seats, users};

pub async fn show(visit: Visit) -> Result<Page, Error> {
    let tenant = visit.query.tenant(&TenantRef::from_text(&visit.id), visit.at().as_deref()).await?;
    let id = tenant.id;
    let below = tree::children(&visit, Some(id), visit.params.given("cursor")).await?;
    let add = html! { @if visit.offers(BuiltIn::TenantsManage) { a href={ "/tenants/new?tenant=" (id) } { "Add a tenant here" } } };
    let (members, recent) =
        (members(&visit, id).await?, timeline::recent(&visit, Some(id.to_string()), None).await?);
    let unmanaged = unmanaged(&visit, &tenant).await?;
    let shut = visit.at().is_none() && visit.query.is_shut(id);
    let body = html! {
        @if tenant.suspended {
            p.notice.bad { strong { "Suspended." } " Its members, and those below it, are shut out." }
        } @else if shut {
            p.notice.warn { "A tenant above this one is suspended, so the members here are shut out." }
        }
        (unmanaged)
        (seats::usage(&visit, Some(id), seats::BOTH))
        .card { (facts(&visit, &tenant)) }
        (parts::card("Tenants below", add, tree::framed(&visit, below, "There are none.")))
        (members)
        (groups::of_tenant(&visit, id))
        (roles::own::card(&visit, id))
        (recent)
    };
    Ok(Page::new(&tenant.name, body).above(trail(&visit, &tenant)).tools(tools(&visit, &tenant)))
}

/// Tells the application's administrators of a customer who cannot invite anyone, as after a change of plan.
async fn unmanaged(visit: &Visit, tenant: &TenantView) -> Result<Markup, Error> {
    let applies = visit.is_app_level() && visit.offers(BuiltIn::UsersRead) && tenant.plan.is_some();
    if !applies || visit.query.is_shut(tenant.id) {
        return Ok(html! {});
    }
    let filter = UserFilter {
        tenant: Some(tenant.id.to_string()),
        permission: Some(BuiltIn::UsersManage.name().into()),
        limit: Some(1),
        ..UserFilter::default()
    };
    let found = visit.query.users(&filter).await?;
    Ok(html! {
        @if found.items.is_empty() && found.next.is_none() {
            p.notice.warn {
                strong { "Nobody in this tenant can manage users," } " so nobody there can invite anyone. "
                "A change of plan gives nobody a role. Where the plan offers one that allows it, give it to one of "
                a href={ "/users?tenant=" (tenant.id) } { "its members" } "."
            }
        }
    })
}

fn trail(visit: &Visit, tenant: &TenantView) -> Markup {
    let ids = tenant.data_key.split('.').filter_map(|id| id.parse().ok());
    let above = ids.zip(tenant.full_name.split(text::NAME_SEPARATOR)).filter(|(id, _)| *id != tenant.id);
    html! {
        a href=(visit.then("/tenants")) { "Tenants" }
        @for (id, name) in above { span { (place::name(visit, Some(id), Some(name))) } }
    }
}

fn facts(visit: &Visit, tenant: &TenantView) -> Markup {
    let shown = visit.query.offered_roles(tenant.id).into_iter();
    let mut inherited: Vec<_> =
        shown.map(|role| role.name.to_string()).filter(|name| !tenant.roles.contains(name)).collect();
    inherited.sort();
    inherited.dedup();
    let claims: Vec<_> = tenant.claims.iter().map(|(name, value)| format!("{name} = {value}")).collect();
    html! {
        dl.facts {
            (parts::fact("DataKey", html! { code { (tenant.data_key) } }))
            (parts::fact("Id", tenant.id.0))
            (parts::fact("Plan", parts::chips(tenant.plan.as_slice(), 1)))
            (parts::fact("Roles attached here", parts::chips(&tenant.roles, 100)))
            @if visit.offers(BuiltIn::RolesRead) && !inherited.is_empty() {
                (parts::fact("Offered from above", parts::chips(&inherited, 100)))
            }
            @if let Some(shard) = &tenant.shard { (parts::fact("Shard", shard)) }
            @if !claims.is_empty() { (parts::fact("Extra claims", parts::chips(&claims, 100))) }
        }
    }
}

async fn members(visit: &Visit, id: TenantId) -> Result<Markup, Error> {
    if !visit.can(BuiltIn::UsersRead) {
        return Ok(html! {});
    }
    let filter =
        UserFilter { under: Some(id.to_string()), at: visit.at(), limit: Some(10), ..UserFilter::default() };
    let found = visit.query.users(&filter).await?;
    let tools = html! {
        @if found.next.is_some() { a href=(visit.then(&format!("/users?tenant={id}"))) { "All members" } }
        @if visit.offers(BuiltIn::UsersManage) { a href={ "/users/invite?tenant=" (id) } { "Invite someone here" } }
    };
    Ok(parts::card("Members here and below", tools, users::table(visit, &found.items)))
}

fn tools(visit: &Visit, tenant: &TenantView) -> Markup {
    let to = |act: &str| format!("/tenants/{}/{act}", tenant.id);
    let own = visit.me.tenant == Some(tenant.id);
    let manages = visit.offers(BuiltIn::TenantsManage);
    html! {
        (parts::as_of(visit))
        (history::review_button(visit, &tenant.id.to_string()))
        @if visit.offers(BuiltIn::Support) && !own { a.button href={ "/support?tenant=" (tenant.id) } { "Support access" } }
        @if manages { a.button href=(to("rename")) { "Rename" } }
        @if manages && !own { a.button href=(to("move")) { "Move" } }
        (parts::more(html! {
            @if visit.offers(BuiltIn::PlansManage) {
                a href=(to("plan")) { "Change plan" }
                a href=(to("roles")) { "Attach roles" }
                @if tenant.suspended { a href=(to("resume")) { "Resume" } } @else { a.danger href=(to("suspend")) { "Suspend" } }
            }
            @if manages && !own { a.danger href=(to("delete")) { "Delete" } }
        }))
    }
}
