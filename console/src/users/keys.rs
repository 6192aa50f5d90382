//! API keys.

use maud::{Markup, html};
use tenure_domain::rules::api_keys::{CreateApiKey, RevokeApiKey};
use tenure_domain::{BuiltIn, Code, Scope, UserId};
use tenure_engine::{Error, ListFilter};

use super::{home_of, subject};
use crate::act::Act;
use crate::ui::form::Input;
use crate::ui::frame::Page;
use crate::ui::{parts, place};
use crate::visit::Visit;

pub async fn show(visit: Visit) -> Result<Page, Error> {
    let table = table(&visit, None)?;
    let none = html! { p.empty { "There are no keys. Make one on the page of a service, or on your own." } };
    Ok(super::section(&visit, html! { .card { (table.unwrap_or(none)) } }))
}

/// One user's keys, if they have any.
pub fn card(visit: &Visit, user: UserId) -> Result<Markup, Error> {
    Ok(table(visit, Some(user))?.map_or(html! {}, |table| parts::card("API keys", html! {}, table)))
}

fn table(visit: &Visit, user: Option<UserId>) -> Result<Option<Markup>, Error> {
    let (user, cursor) = (user.map(|id| id.to_string()), visit.params.given("keys"));
    let keys = visit.query.api_keys(&ListFilter { user, cursor, limit: Some(parts::ROWS), under: None })?;
    let rows = html! {
        @for key in &keys.items {
            tr {
                td { (key.name) }
                td { (visit.query.find_user(&key.user.into()).map(|user| user.label()).unwrap_or_default()) }
                td { (place::name(visit, key.tenant, key.tenant_full_name.as_deref())) }
                td { (parts::time(key.created)) }
                td.actions {
                    @if key.user == visit.me.user || visit.can(BuiltIn::UsersManage) {
                        a href={ "/users/keys/" (key.id) "/revoke" } { "Revoke" }
                    }
                }
            }
        }
    };
    let table = parts::table(&["Name", "Acts as", "In", "Made", ""], rows, "");
    Ok((!keys.items.is_empty())
        .then(|| html! { (table) (parts::pager(visit, "keys", keys.next.as_deref())) }))
}

pub fn create(visit: &Visit, scope: Scope) -> Result<Act, Error> {
    let (user, (tenant, app)) = (&subject(visit, BuiltIn::UsersManage)?, place::spelled(scope));
    Ok(Act::new("New API key", "Make the key", home_of(visit, user))
        .intro(format!(
            "It acts as {} {}, and ends with that membership.",
            user.label(),
            place::phrase(visit, scope)
        ))
        .inputs([Input::text("name", "Name").hint("What will use it.")])
        .run(CreateApiKey { user: user.id.into(), tenant, app, name: visit.form.text("name") }))
}

pub fn revoke(visit: &Visit) -> Result<Act, Error> {
    let manages = visit.can(BuiltIn::UsersManage);
    let key = visit.id.parse().ok().and_then(|id| visit.query.find_api_key(id));
    let key = key.ok_or_else(|| Code::UnknownKey.because("there is no such API key"))?;
    Ok(Act::new(
        format!("Revoke the key {}", key.name),
        "Revoke",
        if manages { "/users/keys" } else { "/account" },
    )
    .intro("Whatever uses it is refused from its next request on.")
    .destructive()
    .run(RevokeApiKey { id: key.id }))
}
