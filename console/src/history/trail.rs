//! The audit trail, and the way into the past.

use maud::html;
use tenure_domain::BuiltIn;
use tenure_domain::EventType;
use tenure_engine::Error;
use tenure_projections::{EventFilter, Order};

use super::period;
use crate::ui::form::{self, Choice, Input};
use crate::ui::frame::Page;
use crate::ui::{parts, timeline};
use crate::visit::Visit;

pub async fn show(visit: Visit) -> Result<Page, Error> {
    let params = &visit.params;
    let filter = EventFilter {
        tenant: params.given("tenant"),
        user: params.given("user"),
        actor: params.given("actor"),
        r#type: params.given("type"),
        from: params.moment("from"),
        to: params.last_moment("to"),
        order: Some(Order::Newest),
        at: visit.at(),
        limit: Some(parts::ROWS),
        cursor: params.given("cursor"),
        after: None,
    };
    let kinds = EventType::every().map(EventType::name).map(|kind| Choice::new(kind, kind.replace('_', " ")));
    let [from, to] = period::inputs();
    let inputs = [
        Input::tenant("Tenant").optional(),
        Input::text("user", "About (address or id)").optional(),
        Input::text("actor", "By (address or id)").optional(),
        Input::select("type", "Kind", [Choice::new("", "Any")].into_iter().chain(kinds)),
        from,
        to,
    ];
    let (events, fault) = form::filtered(visit.query.events(&filter).await, &inputs)?;
    let body = html! {
        (form::filters(&period::for_pickers(params), &inputs, fault.as_ref(), "Filter"))
        @if let Some(events) = &events {
            .card { (timeline::list(&visit, &events.items)) (parts::pager(&visit, "cursor", events.next.as_deref())) }
        }
    };
    let EventFilter { tenant, user, actor, r#type, from, to, at, .. } = &filter;
    let same = [
        ("tenant", tenant),
        ("user", user),
        ("actor", actor),
        ("type", r#type),
        ("from", from),
        ("to", to),
        ("at", at),
    ];
    let pasts = [
        (BuiltIn::TenantsRead, "/tenants", "Show the tree"),
        (BuiltIn::UsersRead, "/users", "Show the users"),
        (BuiltIn::RolesRead, "/roles", "Show the roles"),
    ];
    let tools = html! {
        @if pasts.iter().any(|past| visit.can(past.0)) {
            details.menu {
                summary.button { "Look back…" }
                form {
                    (form::inputs(&[Input::time("at", "Date and time (UTC)")], None, None))
                    @for (_, path, verb) in pasts.iter().filter(|past| visit.can(past.0)) {
                        button formaction=(path) { (verb) }
                    }
                }
            }
        }
        (super::export("/v1/events.csv", "history.csv", same))
    };
    Ok(super::section(&visit, "History", body)
        .lead("Every change, newest first.")
        .tools(tools)
        .refused(fault.as_ref()))
}
