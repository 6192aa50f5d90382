//! One user.

use maud::{Markup, html};
use tenure_domain::{BuiltIn, Code, Scope, UserRef};
use tenure_engine::Error;
use tenure_projections::{MembershipView, PageFilter, UserView};

use super::{absent, devices, keys, list};
use crate::fields::link;
use crate::groups;
use crate::history::sign_ins;
use crate::roles::choices;
use crate::ui::frame::Page;
use crate::ui::{ends, parts, place, timeline};
use crate::visit::Visit;

const PERMISSIONS: usize = 60;

pub async fn show(visit: Visit) -> Result<Page, Error> {
    let user = match visit.query.user(&UserRef(visit.id.clone()), visit.at().as_deref()).await {
        Err(error) if error.code() == Code::UnknownUser => return absent::show(&visit, error).await,
        found => found?,
    };
    let (permissions, recent) =
        (permissions(&visit, &user).await?, timeline::recent(&visit, None, Some(user.id.to_string())).await?);
    let groups = groups::of_user(&visit, &user).await?;
    let sign_ins = if user.service {
        html! {}
    } else {
        sign_ins::recent(&visit, user.id).await?
    };
    let mut ways_in = html! {};
    if visit.offers(BuiltIn::UsersRead) {
        let devices = if user.service {
            html! {}
        } else {
            devices::card(&visit, user.id, html! {}).await?
        };
        ways_in = html! { (devices) (keys::card(&visit, user.id)?) };
    }
    let claims: Vec<_> = user.claims.iter().map(|(name, value)| format!("{name} = {value}")).collect();
    let body = html! {
        .card {
            dl.facts {
                @if let Some(email) = &user.email { (parts::fact("E-mail address", email)) }
                (parts::fact("Standing", html! { @if !user.disabled { span.badge.good { "Enabled" } } (list::badges(&user)) }))
                @if visit.at().is_none() && visit.query.is_placeholder(user.id) { (parts::fact("Password or provider", "None yet")) }
                @if let Some(id) = &user.external_id { (parts::fact("External id", id)) }
                (parts::fact("Id", html! { code { (user.id) } }))
                @if !claims.is_empty() { (parts::fact("Extra claims", parts::chips(&claims, 100))) }
            }
        }
        (memberships(&visit, &user))
        (groups)
        (permissions)
        (ways_in)
        (sign_ins)
        (recent)
    };
    let above = html! { a href=(visit.then("/users")) { "Users" } };
    Ok(Page::new(parts::user_name(&user), body).above(above).tools(tools(&visit, &user)))
}

fn memberships(visit: &Visit, user: &UserView) -> Markup {
    let manages = visit.offers(BuiltIn::UsersManage);
    let changes = |held: &MembershipView| {
        manages && visit.query.is_over_membership(user.id, held.tenant.map_or(Scope::App, Scope::Tenant))
    };
    let present = visit.query.find_user(&user.id.into()).ok();
    let switched_off = |held: &MembershipView| {
        let tenant = held.tenant?;
        Some(choices::switched_off(
            visit,
            tenant,
            &present.as_ref()?.membership(Scope::Tenant(tenant))?.roles,
        ))
    };
    let (shown, pager) = parts::slice(visit, "from", &user.memberships, parts::ROWS);
    let rows = html! {
        @for held in shown {
            @let to = |act: &str| format!("/users/{}/{act}?{}", user.id, place::query(held.tenant));
            tr {
                td {
                    (place::name(visit, held.tenant, held.tenant_full_name.as_deref()))
                    @if !held.active { " " span.badge { "Inactive" } }
                    (ends::judged(held.until, held.ended))
                }
                td { @if let Some(key) = &held.data_key { code { (key) } } }
                td { (ends::roles(visit, &held.roles, &held.roles_until, 100)) (switched_off(held).unwrap_or_default()) }
                td.actions {
                    @if changes(held) {
                        a href=(to("membership")) { "Change roles or end" }
                        @if held.tenant.is_some_and(|id| visit.query.groups_of(id).next().is_some()) {
                            a href=(to("group")) { "Add to a group" }
                        }
                        @if user.service || user.id == visit.me.user { a href=(to("key")) { "New API key" } }
                        a href=(to("membership/remove")) { "Remove" }
                    }
                }
            }
        }
    };
    let add = html! { @if manages { a href={ "/users/" (user.id) "/membership" } { "Add a membership" } } };
    let table = parts::table(&["Where", "DataKey", "Roles", ""], rows, "They are a member nowhere.");
    parts::card("Memberships", add, html! { (table) (pager) })
}

async fn permissions(visit: &Visit, user: &UserView) -> Result<Markup, Error> {
    let filter = PageFilter { at: visit.at(), limit: Some(10), cursor: visit.params.given("claims") };
    let claims = visit.query.claims(&user.id.into(), &filter).await?;
    let why = format!("/users/{}/why", user.id);
    let rows = html! {
        @for held in &claims.items {
            @let tenant = held.tenant.map(|id| id.to_string()).unwrap_or_default();
            tr {
                td { (held.tenant_name.as_deref().unwrap_or("App level"))
                    @if let Some(end) = held.until { div { small { "Next end: " (parts::time(end)) } } }
                }
                td {
                    @if held.permissions.is_empty() { span.muted { "None" } }
                    @for name in held.permissions.iter().take(PERMISSIONS) {
                        a.chip href=(visit.then(&link(&why, [("permission", name.as_str()), ("tenant", &tenant)]))) { (name) } " "
                    }
                    @if held.permissions.len() > PERMISSIONS {
                        span.muted { "and " (parts::number(held.permissions.len() - PERMISSIONS)) " more" }
                    }
                }
            }
        }
    };
    let table = parts::table(
        &["Where", "Permissions (open one to see why)"],
        rows,
        "Nothing: no membership has claims.",
    );
    let ask = html! { a href=(visit.then(&why)) { "Why can they, or why not?" } };
    Ok(parts::card(
        "What they may do",
        ask,
        html! { (table) (parts::pager(visit, "claims", claims.next.as_deref())) },
    ))
}

fn tools(visit: &Visit, user: &UserView) -> Markup {
    let (whole, to) = (visit.query.is_over_account(user.id), |act: &str| format!("/users/{}/{act}", user.id));
    let manages = whole && visit.offers(BuiltIn::UsersManage);
    let resets = visit.at().is_none()
        && visit.engine.settings().passwords
        && visit.query.require_to_hand_over(user.id).is_ok();
    let is_placeholder = visit.query.is_placeholder(user.id);
    html! {
        (parts::as_of(visit))
        @if manages { a.button href=(to("edit")) { "Edit" } }
        @if resets && is_placeholder { a.button href=(to("reset")) { "Make a set-up link" } }
        (parts::more(html! {
            @if resets && !is_placeholder && !user.service { a href=(to("reset")) { "Make a password reset link" } }
            @if manages {
                @if visit.is_app_level() && user.email.is_some() && !user.verified { a href=(to("verify")) { "Mark as verified" } }
                @if !user.service { a href=(to("sign-out")) { "Sign out everywhere" } }
                @if user.disabled { a href=(to("enable")) { "Enable" } } @else { a.danger href=(to("disable")) { "Disable" } }
                a.danger href=(to("delete")) { "Delete" }
                a.danger href=(to("erase")) { "Erase" }
            }
        }))
    }
}
