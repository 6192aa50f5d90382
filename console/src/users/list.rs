//! Searching users.

use maud::{Markup, html};
use tenure_domain::{Code, text};
use tenure_engine::Error;
use tenure_projections::{InGroupView, UserFilter, UserView};

use crate::fields::link;
use crate::ui::form::{self, FormError, Input};
use crate::ui::frame::Page;
use crate::ui::{ends, parts, place};
use crate::visit::Visit;

const MEMBERSHIPS: usize = 3;
const GROUPS: usize = 3;

pub async fn show(visit: Visit) -> Result<Page, Error> {
    let params = &visit.params;
    // A permission counts in a tenant for the members above it too, and not for those below.
    let looks_up = params.given("look").map_or(params.has("permission"), |way| way == "above");
    let filter = UserFilter {
        q: params.given("q"),
        under: params.given("tenant").filter(|_| !looks_up),
        tenant: params.given("tenant").filter(|_| looks_up),
        role: params.given("role"),
        permission: params.given("permission"),
        at: visit.at(),
        limit: Some(parts::ROWS),
        cursor: params.given("cursor"),
        ..UserFilter::default()
    };
    let inputs = [
        Input::search("Name or address"),
        Input::tenant("Tenant").optional(),
        Input::text("role", "With the role").optional(),
        Input::text("permission", "With the permission").optional(),
    ];
    let (found, fault) = form::filtered(visit.query.users(&filter).await, &inputs)?;
    let fault = fault.map(|fault| {
        if fault.refusal.code != Code::UnknownRole || params.has("tenant") {
            return fault;
        }
        let role = params.text("role");
        let whose = if visit.is_app_level() { "of the application" } else { "here" };
        let detail = format!(
            "no role {whose} is called {}. If it is a tenant’s own role, name that tenant too",
            text::quote(role.trim())
        );
        FormError::at("role", Code::UnknownRole.because(detail))
    });
    let body = html! {
        (form::filters(params, &inputs, fault.as_ref(), "Search"))
        @if let Some(found) = &found {
            @if params.has("tenant") { (direction(&visit, looks_up)) }
            .card { (table(&visit, &found.items)) (parts::pager(&visit, "cursor", found.next.as_deref())) }
        }
    };
    Ok(super::section(&visit, body).refused(fault.as_ref()))
}

/// Says on which side of the tenant the list looks, and offers the other.
fn direction(visit: &Visit, looks_up: bool) -> Markup {
    let kept = visit.filters().filter(|(name, _)| *name != "look");
    let other =
        visit.then(&link(&visit.path, kept.chain([("look", if looks_up { "below" } else { "above" })])));
    html! {
        p.intro.muted {
            @if looks_up {
                "Those who can act in this tenant: its members, and those above it"
                @if !visit.is_app_level() { " within your reach" } ". "
                a href=(other) { "Show the members in or below it instead" }
            } @else {
                "The members in or below this tenant. " a href=(other) { "Show who can act in it instead" }
            }
        }
    }
}

pub fn badges(user: &UserView) -> Markup {
    html! {
        @if user.service { " " span.badge { "Service" } }
        @if user.disabled { " " span.badge.bad { "Disabled" } }
        @if user.email.is_some() && !user.verified { " " span.badge.warn { "Unverified" } }
    }
}

/// The groups that a membership is in, after its own roles.
pub fn groups(visit: &Visit, places: &[InGroupView]) -> Markup {
    html! {
        div {
            span.muted { @if places.len() == 1 { "In the group " } @else { "In the groups " } }
            @for place in places.iter().take(GROUPS) { (ends::chip(visit, &place.name, place.until)) " " }
            @if places.len() > GROUPS { span.muted { "and " (parts::number(places.len() - GROUPS)) " more" } }
        }
    }
}

pub fn table(visit: &Visit, users: &[UserView]) -> Markup {
    let rows = html! {
        @for user in users {
            tr {
                td {
                    a href=(visit.then(&format!("/users/{}", user.id))) { (parts::user_name(user)) } (badges(user))
                }
                td.muted { (user.email.as_deref().unwrap_or_default()) }
                td {
                    @if user.memberships.is_empty() { span.muted { "None" } }
                    @for held in user.memberships.iter().take(MEMBERSHIPS) {
                        div {
                            (place::name(visit, held.tenant, held.tenant_name.as_deref())) (ends::judged(held.until, held.ended)) " "
                            @if !held.roles.is_empty() { (ends::roles(visit, &held.roles, &held.roles_until, 4)) }
                            @if !held.active { " " span.badge { "Inactive" } }
                            @if !held.groups.is_empty() { (groups(visit, &held.groups)) }
                        }
                    }
                    @if user.memberships.len() > MEMBERSHIPS {
                        span.muted { "and " (parts::number(user.memberships.len() - MEMBERSHIPS)) " more" }
                    }
                }
            }
        }
    };
    parts::table(&["User", "Address", "Memberships"], rows, "There is nobody to show.")
}
