//! A user's live sign-ins.

use maud::{Markup, html};
use tenure_domain::UserId;
use tenure_engine::{Error, ListFilter};

use crate::ui::parts;
use crate::visit::Visit;

pub async fn card(visit: &Visit, user: UserId, tools: Markup) -> Result<Markup, Error> {
    let cursor = visit.params.given("devices");
    let filter = ListFilter { user: Some(user.to_string()), cursor, limit: Some(20), under: None };
    let sessions = visit.query.sessions(&filter).await?;
    let rows = html! {
        @for session in &sessions.items {
            tr {
                td title=(session.agent) {
                    (device(&session.agent))
                    @if session.current { " " span.badge.good { "This one" } }
                    @if session.kind == "token" { " " span.badge { "Token" } }
                }
                td { (parts::time(session.created)) }
                td { (parts::time(session.last_seen)) }
                td.actions {
                    @if user == visit.me.user && !session.current {
                        form method="post" action={ "/account/devices/" (session.id) "/end" } { button.plain { "End" } }
                    }
                }
            }
        }
    };
    let table = parts::table(&["Device", "Signed in", "Last seen", ""], rows, "Not signed in anywhere.");
    Ok(parts::card(
        "Signed-in devices",
        tools,
        html! { (table) (parts::pager(visit, "devices", sessions.next.as_deref())) },
    ))
}

/// Browsers name their forebears too, so the order of these lists matters.
pub fn device(agent: &str) -> String {
    let among = |marks: &[(&str, &'static str)]| {
        marks.iter().find(|(mark, _)| agent.contains(mark)).map(|found| found.1)
    };
    let browser =
        among(&[("Edg/", "Edge"), ("Firefox/", "Firefox"), ("Chrome/", "Chrome"), ("Safari/", "Safari")]);
    let system = among(&[
        ("Android", "Android"),
        ("like Mac", "iOS"),
        ("Mac OS", "macOS"),
        ("Windows", "Windows"),
        ("Linux", "Linux"),
    ]);
    match browser.zip(system) {
        Some((browser, system)) => format!("{browser} on {system}"),
        None if agent.is_empty() => "Unknown".into(),
        None => agent.into(),
    }
}
