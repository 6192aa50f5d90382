//! Someone whom the history knows, at a moment when they are no member within reach.

use maud::html;
use tenure_domain::{BuiltIn, UserId};
use tenure_engine::Error;
use tenure_projections::{EventFilter, Order, UserView};

use crate::history::sign_ins;
use crate::ui::frame::Page;
use crate::ui::{parts, timeline};
use crate::visit::Visit;

/// How many of their latest events are tried for a moment at which they were a member.
const TRIED: usize = 10;

/// `unknown` stays the answer for those who may not read both users and the history, and about anyone who is not in it.
pub async fn show(visit: &Visit, unknown: Error) -> Result<Page, Error> {
    if !visit.can(BuiltIn::AuditRead) || !visit.can(BuiltIn::UsersRead) {
        return Err(unknown);
    }
    let (user, order) = (Some(visit.id.clone()), Some(Order::Newest));
    let filter = EventFilter { user, order, limit: Some(TRIED), ..EventFilter::default() };
    let events = visit.query.events(&filter).await?.items;
    let Some(id) = events.iter().find_map(|event| event.user) else { return Err(unknown) };
    let positions = events.iter().flat_map(|event| [event.position.0, event.position.0.saturating_sub(1)]);
    let seen = last_seen(visit, id, positions.collect()).await?;
    let (recent, sign_ins) =
        (timeline::recent(visit, None, Some(id.to_string())).await?, sign_ins::recent(visit, id).await?);
    let body = html! {
        p.notice {
            @if visit.at().is_some() { "At this moment they had " } @else { "They have " }
            @if visit.is_app_level() { "no account." } @else { "no membership in a tenant that is now within your reach." }
            @if let Some((at, _)) = &seen { " " a href={ "/users/" (id) "?at=" (at) } { "See them as they last were" } "." }
        }
        (recent)
        (sign_ins)
    };
    let name = seen.map_or_else(|| format!("User {id}"), |(_, user)| parts::user_name(&user));
    let above = html! { a href=(visit.then("/users")) { "Users" } };
    Ok(Page::new(name, body).above(above).tools(parts::as_of(visit)))
}

/// The user at the latest of these positions that shows them.
async fn last_seen(
    visit: &Visit,
    id: UserId,
    mut positions: Vec<u64>,
) -> Result<Option<(u64, UserView)>, Error> {
    positions.sort_by(|a, b| b.cmp(a));
    positions.dedup();
    for at in positions {
        match visit.query.user(&id.into(), Some(&at.to_string())).await {
            Ok(user) => return Ok(Some((at, user))),
            Err(error) if error.code().status() == 404 => {}
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}
