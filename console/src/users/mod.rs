//! Users, their memberships, and the ways in: invitations, API keys and sign-ins.

mod absent;
mod acts;
mod detail;
pub mod devices;
mod explain;
mod import;
mod invites;
pub mod keys;
mod list;
mod memberships;

use axum::extract::DefaultBodyLimit;
use maud::{Markup, html};
use tenure_domain::{BuiltIn, Limit, User, UserRef};
use tenure_engine::Error;

pub use list::{badges, groups, table};

use crate::act::act;
use crate::ui::form::Input;
use crate::ui::frame::Page;
use crate::ui::parts;
use crate::ui::place::{self, act_in};
use crate::visit::{Visit, page};
use crate::{Routes, seats};

pub fn routes() -> Routes {
    Routes::new()
        .route("/users", page(list::show))
        .route("/users/new", act_in("Add a user or a service", acts::create))
        .route("/users/invite", act_in("Invite someone", invites::invite))
        .route("/users/invitations", page(invites::show))
        .route("/users/invitations/{id}/revoke", act(invites::revoke))
        .route("/users/keys", page(keys::show))
        .route("/users/keys/scim", act_in("New SCIM key", keys::create_for_scim))
        .route("/users/keys/{id}/revoke", act(keys::revoke))
        .route(
            "/users/import",
            page(import::show).post(import::take).layer(DefaultBodyLimit::max(import::BODY_BYTES)),
        )
        .route("/users/erase", act(acts::erase_former))
        .route("/users/{id}", page(detail::show))
        .route("/users/{id}/why", page(explain::show))
        .route("/users/{id}/edit", act(acts::edit))
        .route("/users/{id}/verify", act(acts::verify))
        .route("/users/{id}/reset", act(acts::reset_password))
        .route("/users/{id}/sign-out", act(acts::sign_out))
        .route("/users/{id}/disable", act(acts::disable))
        .route("/users/{id}/enable", act(acts::enable))
        .route("/users/{id}/delete", act(acts::delete))
        .route("/users/{id}/erase", act(acts::erase))
        .route("/users/{id}/membership", act_in("Add a membership", memberships::set))
        .route("/users/{id}/membership/remove", act_in("Remove a membership", memberships::remove))
        .route("/users/{id}/key", act_in("New API key", keys::create))
}

/// The user of the path, for a visitor with the permission.
fn subject(visit: &Visit, needs: BuiltIn) -> Result<User, Error> {
    visit.query.authority().require(needs)?;
    visit.query.find_user(&UserRef(visit.id.clone()))
}

/// Where to go back to after changing a user.
fn home_of(visit: &Visit, user: &User) -> String {
    if visit.can(BuiltIn::UsersRead) { format!("/users/{}", user.id) } else { "/".into() }
}

/// The box that keeps a link from being mailed.
fn unsent() -> Input {
    Input::flag("unsent", "Mail nothing", false)
        .hint("You pass the link on yourself. It does not prove their address.")
}

/// One of the section's tabs.
fn section(visit: &Visit, body: Markup) -> Page {
    let (present, manages) = (visit.at().is_none(), visit.offers(BuiltIn::UsersManage));
    let tabs = [
        ("/users", "Users", visit.can(BuiltIn::UsersRead)),
        ("/users/invitations", "Invitations", present),
        ("/users/keys", "API keys", present),
        ("/users/import", "Import and sync", manages),
    ];
    let filtered = place::read(visit, &visit.params).ok().and_then(|scope| scope.tenant());
    let body = html! {
        (parts::tabs(visit, &tabs))
        @if visit.path != "/users/keys" { (seats::usage(visit, filtered.or(visit.me.tenant), &[Limit::Members])) }
        (body)
    };
    Page::new("Users", body).tools(html! {
        @if visit.path == "/users" { (parts::as_of(visit)) }
        @if manages {
            (parts::more(html! {
                a href="/users/new" { "Add a user or a service" }
                a href="/users/keys/scim" { "New SCIM key" }
                a.danger href="/users/erase" { "Erase by address or id" }
            }))
            a.button.primary href="/users/invite" { "Invite someone" }
        }
    })
}
