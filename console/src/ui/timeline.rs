//! Events as sentences.

use std::collections::BTreeSet;

use maud::{Markup, html};
use serde_json::Value;
use tenure_domain::{BuiltIn, Scope, Timestamp};
use tenure_engine::Error;
use tenure_projections::{ActorKind, ActorView, EventFilter, EventView, Order};

use super::parts;
use crate::fields::link;
use crate::visit::Visit;

const DAY: i64 = 86_400_000;

pub fn list(visit: &Visit, events: &[EventView]) -> Markup {
    html! {
        @if events.is_empty() { p.empty { "Nothing has been recorded that fits." } }
        @for day in events.chunk_by(|a, b| a.time.0 / DAY == b.time.0 / DAY) {
            p.day { (parts::clock(day[0].time, "%A, %-d %B %Y")) " (UTC)" }
            ol.timeline { @for event in day { li { (entry(visit, event)) } } }
        }
    }
}

/// The last few events of a tenant, a user or everything, for those who may read them.
pub async fn recent(visit: &Visit, tenant: Option<String>, user: Option<String>) -> Result<Markup, Error> {
    if !visit.can(BuiltIn::AuditRead) {
        return Ok(html! {});
    }
    let given =
        [("tenant", tenant.as_deref().unwrap_or_default()), ("user", user.as_deref().unwrap_or_default())];
    let all = html! { a href=(visit.then(&link("/history", given))) { "All history" } };
    let (order, limit) = (Some(Order::Newest), Some(6));
    let filter = EventFilter { tenant, user, order, limit, at: visit.at(), ..EventFilter::default() };
    Ok(parts::card("Recent changes", all, list(visit, &visit.query.events(&filter).await?.items)))
}

pub fn actor(actor: &ActorView) -> String {
    // People choose their own names, so the address goes with it.
    let name = match (&actor.name, &actor.email) {
        (Some(name), Some(email)) => format!("{name} ({email})"),
        (Some(known), None) | (None, Some(known)) => known.clone(),
        (None, None) => actor.user.map_or("someone".into(), |id| format!("user {id}")),
    };
    match actor.kind {
        ActorKind::Operator => "the operator".into(),
        ActorKind::System => "Tenure".into(),
        ActorKind::Public => "a visitor".into(),
        ActorKind::Outside => "someone outside your tenant".into(),
        ActorKind::Support => format!("{name}, under support access"),
        ActorKind::Member if actor.api_key.is_some() => format!("{name}, with an API key"),
        ActorKind::Member => name,
    }
}

pub fn reason(reason: Option<&str>) -> Markup {
    html! { @if let Some(reason) = reason { " · “" (reason) "”" } }
}

/// Whose decision an event was, and why.
pub fn author(event: &EventView) -> Markup {
    let is_public = event.actor.kind == ActorKind::Public;
    let Some(decider) = &event.decided_by else {
        // Without a sign-in, it takes a link of one's own to change an account.
        let who = if is_public && event.user.is_some() && event.tenant.is_none() {
            "the holder of a link".into()
        } else {
            actor(&event.actor)
        };
        return html! { (who) (reason(event.reason.as_deref())) };
    };
    let is_another = event.user.is_some_and(|user| decider.actor.user != Some(user));
    html! {
        (actor(&decider.actor))
        @if is_public && is_another { ", who invited them" }
        (reason(decider.reason.as_deref().or(event.reason.as_deref())))
    }
}

pub fn summary(event: &EventView) -> String {
    parts::with_times(&event.summary, &times(event))
}

/// The ends that an event speaks of.
pub fn times(event: &EventView) -> Vec<Timestamp> {
    let fields = [&event.before, &event.after].into_iter().flatten().flatten();
    let ends = fields.filter(|(name, _)| name.ends_with("until") || *name == "expires");
    let values = ends
        .flat_map(|(_, value)| value.as_object().into_iter().flat_map(|ends| ends.values()).chain([value]));
    values.filter_map(|value| value.as_str()?.parse().ok()).collect()
}

fn entry(visit: &Visit, event: &EventView) -> Markup {
    let (after, before) = (event.position.0, event.position.0.saturating_sub(1));
    let subject = match (event.user, event.r#type.split('_').next()) {
        (Some(user), _) => visit.can(BuiltIn::UsersRead).then(|| (format!("/users/{user}"), "The user")),
        // The lists of the past leave out what is beyond the reach now.
        (_, Some("tenant" | "group"))
            if event.tenant.is_some_and(|id| !visit.query.reaches(Scope::Tenant(id))) =>
        {
            None
        }
        (_, Some("tenant")) => visit.can(BuiltIn::TenantsRead).then(|| ("/tenants".into(), "The tree")),
        (_, Some("group")) => visit.can(BuiltIn::UsersRead).then(|| ("/groups".into(), "The groups")),
        (_, Some("role")) if event.tenant.is_some() => {
            visit.can(BuiltIn::RolesRead).then(|| ("/roles/own".into(), "The own roles"))
        }
        (_, Some("role" | "permission")) => {
            visit.can(BuiltIn::RolesRead).then(|| ("/roles".into(), "The roles"))
        }
        (_, Some("plan")) => visit.can(BuiltIn::RolesRead).then(|| ("/roles/plans".into(), "The plans")),
        _ => None,
    };
    html! {
        details {
            summary {
                time datetime=(event.time) { (parts::clock(event.time, "%H:%M:%S")) }
                span {
                    (summary(event))
                    small { "By " (author(event)) }
                }
            }
            .detail {
                (changes(event))
                p.muted {
                    code { (event.r#type) } " at position " (after)
                    @if let Some((path, what)) = subject {
                        " · " (what) " " a href={ (path) "?at=" (before) } { "just before" }
                        " and " a href={ (path) "?at=" (after) } { "just after" }
                    }
                }
            }
        }
    }
}

/// The fields that differ between an event's before and after.
pub fn changes(event: &EventView) -> Markup {
    let sides = [&event.before, &event.after];
    let names: BTreeSet<_> = sides.into_iter().flatten().flat_map(|side| side.keys()).collect();
    let rows = names.into_iter().filter_map(|name| {
        let [old, new] = sides.map(|side| words(side.as_ref().and_then(|side| side.get(name))));
        let only = |a: &BTreeSet<String>, b| a.difference(b).cloned().collect::<Vec<_>>();
        (old != new).then(|| (name.replace('_', " "), only(&old, &new), only(&new, &old)))
    });
    let times = times(event);
    let listed = |words: &[String]| match words.len().checked_sub(30).filter(|more| *more > 0) {
        Some(more) => format!("{} and {more} more", words[..30].join(", ")),
        None => words.join(", "),
    };
    html! {
        dl.changes {
            @for (name, gone, come) in rows {
                dt { (name) }
                dd {
                    @if !gone.is_empty() { del { span.unseen { "was " } (parts::with_times(&listed(&gone), &times)) } " " }
                    @if !come.is_empty() { ins { span.unseen { "now " } (parts::with_times(&listed(&come), &times)) } }
                }
            }
        }
    }
}

fn words(value: Option<&Value>) -> BTreeSet<String> {
    match value {
        None | Some(Value::Null) => BTreeSet::new(),
        Some(Value::Array(items)) => items.iter().flat_map(|item| words(Some(item))).collect(),
        Some(Value::String(text)) => Some(text.clone()).filter(|text| !text.is_empty()).into_iter().collect(),
        Some(Value::Object(fields)) => {
            let said = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            fields.iter().map(|(name, value)| format!("{name}: {}", said(value))).collect()
        }
        Some(other) => [other.to_string()].into(),
    }
}
