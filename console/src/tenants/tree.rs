//! The tree. A small one comes whole; a large one a page of children at a time, as it is opened.

use axum::response::{Html, IntoResponse};
use maud::{Markup, html};
use tenure_domain::{BuiltIn, TenantId, text};
use tenure_engine::Error;
use tenure_projections::{TenantFilter, TenantView};

use crate::fields::link;
use crate::ui::form::{self, Input};
use crate::ui::frame::Page;
use crate::ui::{parts, place};
use crate::visit::{Outcome, Visit};

/// Counting one tenant's members stops here.
const MOST_MEMBERS: usize = 9_999;

fn filter(visit: &Visit) -> TenantFilter {
    TenantFilter { at: visit.at(), limit: Some(parts::ROWS), ..TenantFilter::default() }
}

pub async fn show(visit: Visit) -> Result<Page, Error> {
    let inputs = [Input::search("Search by name")];
    let listed = async {
        let (q, cursor) = (visit.params.given("q"), visit.params.given("cursor"));
        if q.is_some() {
            let found = visit.query.tenants(&TenantFilter { q, cursor, ..filter(&visit) }).await?;
            let rows = html! { @for tenant in &found.items { li { (row(&visit, tenant, &tenant.full_name, None)) } } };
            return Ok(
                html! { (framed(&visit, rows, "No tenant fits.")) (parts::pager(&visit, "cursor", found.next.as_deref())) },
            );
        }
        let first = visit.query.tenants(&filter(&visit)).await?;
        let rows = match first.next {
            None if cursor.is_none() => whole(&visit, &first.items, None),
            _ => children(&visit, None, cursor).await?,
        };
        Ok(framed(&visit, rows, "There are no tenants yet."))
    };
    let (tree, fault) = form::filtered(listed.await, &inputs)?;
    let body = html! {
        (form::filters(&visit.params, &inputs, fault.as_ref(), "Search"))
        @if let Some(tree) = tree { .card { (tree) } }
    };
    let tools = html! {
        (parts::as_of(&visit))
        @if visit.offers(BuiltIn::TenantsManage) { a.button.primary href="/tenants/new" { "New tenant" } }
    };
    let lead = "A member sees the rows whose DataKey starts with their tenant’s.";
    Ok(Page::new("Tenants", body).lead(lead).tools(tools).refused(fault.as_ref()))
}

/// The rows that the script adds when a tenant is opened, or more are asked for.
pub async fn branch(visit: Visit) -> Result<Outcome, Error> {
    let parent = visit.params.has("parent").then(|| visit.params.number("parent")).transpose()?;
    Ok(fragment(children(&visit, parent, visit.params.given("cursor")).await?))
}

pub async fn suggestions(visit: Visit) -> Result<Outcome, Error> {
    let typed = visit.params.text("q");
    let q = typed.rsplit('|').next().map(|last| last.trim().to_owned()).filter(|last| !last.is_empty());
    let found = visit.query.tenants(&TenantFilter { q, limit: Some(20), ..TenantFilter::default() }).await?;
    Ok(fragment(html! {
        @for tenant in &found.items {
            option value=(place::typed_as(tenant.id, &tenant.full_name)) { (tenant.name) " · " (tenant.data_key) }
        }
    }))
}

fn fragment(markup: Markup) -> Outcome {
    Outcome::Other(Html(markup.0).into_response())
}

pub fn framed(visit: &Visit, rows: Markup, empty: &str) -> Markup {
    html! {
        @if rows.0.is_empty() { p.empty { (empty) } } @else {
            .node.head aria-hidden="true" {
                span.name { "Name" } span.plan { "Plan" }
                @if visit.offers(BuiltIn::UsersRead) { span.members { "Members" } }
                span.key { "DataKey" }
            }
            ul.tree { (rows) }
        }
    }
}

pub async fn children(
    visit: &Visit,
    parent: Option<TenantId>,
    cursor: Option<String>,
) -> Result<Markup, Error> {
    let id = parent.map(|id| id.to_string());
    let named = Some(id.clone().unwrap_or("none".into()));
    let found = visit.query.tenants(&TenantFilter { parent: named, cursor, ..filter(visit) }).await?;
    // Whether a tenant had children in the past is only known once it is opened.
    let opens = |id| visit.at().is_some() || visit.query.has_children(id);
    let id = id.unwrap_or_default();
    Ok(html! {
        @for tenant in &found.items { li { (row(visit, tenant, &tenant.name, opens(tenant.id).then_some(false))) } }
        @if let Some(next) = found.next.as_deref() {
            li.more {
                a href=(visit.then(&link(format!("/tenants/{id}").trim_end_matches('/'), [("cursor", next)])))
                    data-more=(visit.then(&link("/tenants/branch", [("parent", id.as_str()), ("cursor", next)]))) {
                    "Show more"
                }
            }
        }
    })
}

fn whole(visit: &Visit, all: &[TenantView], parent: Option<TenantId>) -> Markup {
    let listed_parent =
        |tenant: &TenantView| tenant.parent.filter(|id| all.iter().any(|other| other.id == *id));
    let mut level: Vec<_> = all.iter().filter(|tenant| listed_parent(tenant) == parent).collect();
    level.sort_by_key(|tenant| text::fold(&tenant.name));
    html! {
        @for tenant in level {
            @let below = whole(visit, all, Some(tenant.id));
            li {
                (row(visit, tenant, &tenant.name, (!below.0.is_empty()).then_some(true)))
                @if !below.0.is_empty() { ul { (below) } }
            }
        }
    }
}

/// `open` is None for a tenant that cannot be opened.
fn row(visit: &Visit, tenant: &TenantView, name: &str, open: Option<bool>) -> Markup {
    html! {
        .node {
            span.name {
                @if let Some(open) = open {
                    button.toggle type="button" aria-expanded=(open) aria-label={ "Tenants under " (tenant.name) }
                        data-branch=(visit.then(&format!("/tenants/branch?parent={}", tenant.id))) {}
                }
                a href=(visit.then(&format!("/tenants/{}", tenant.id))) { (name) }
                @if tenant.suspended { " " span.badge.bad { "Suspended" } }
            }
            span.plan { @if let Some(plan) = &tenant.plan { span.chip { (plan) } } }
            @if visit.offers(BuiltIn::UsersRead) {
                @let members = visit.query.count_members(tenant.id, MOST_MEMBERS + 1);
                span.members {
                    (parts::number(members.min(MOST_MEMBERS))) @if members > MOST_MEMBERS { "+" }
                    span.unseen { " members" }
                }
            }
            span.key { code { (tenant.data_key) } }
        }
    }
}
