//! The grants of an access review, person by person. The words say all that the bars show.

use maud::{Markup, html};
use tenure_domain::{BuiltIn, TenantId, Timestamp};
use tenure_projections::{AccessCause, AccessReview, AccessVia, AccessView};

use super::axis::{self, Axis};
use super::sign_ins;
use crate::ui::{parts, place, timeline};
use crate::visit::Visit;

pub fn chart(visit: &Visit, review: &AccessReview) -> Markup {
    let axis = Axis::of(review);
    html! {
        .axis aria-hidden="true" { span { "Times are in UTC" } (axis.labels()) }
        @for grants in by_person(&review.items) {
            section.holder {
                header { (person(visit, &grants)) }
                ul { @for item in &grants { li.grant { (grant(visit, &axis, item, is_continued(item, &grants))) } } }
            }
        }
        ul.legend aria-hidden="true" {
            li { (axis::sample("member")) "A member" }
            li { (axis::sample("support")) "Support access" }
            @if !visit.is_app_level() { li { (axis::sample("outside")) "From outside" } }
            li { svg.bar.sample.member { path d="M9 5v12l-7-6zM15 5v12l7-6z" {} } "Began earlier, goes on later" }
            @if axis.has_moment() {
                li { svg.bar.sample { line.moment x1="50%" x2="50%" y1="2" y2="20" {} } "The moment under review" }
            }
        }
    }
}

/// In the order in which they first come. All grants from outside go together.
pub fn by_person(items: &[AccessView]) -> Vec<Vec<&AccessView>> {
    let mut people: Vec<Vec<&AccessView>> = Vec::new();
    for item in items {
        match people.iter_mut().find(|grants| grants[0].user == item.user) {
            Some(grants) => grants.push(item),
            None => people.push(vec![item]),
        }
    }
    for grants in &mut people {
        grants.sort_by_key(|&item| (item.via == AccessVia::Offer, source(item), item.since));
    }
    people
}

fn source(item: &AccessView) -> (Option<TenantId>, Option<&str>, Option<&str>) {
    (item.tenant, item.role.as_deref(), item.group.as_deref())
}

/// Whether the person kept the role without a break, as when its permissions were edited.
fn is_continued(item: &AccessView, theirs: &[&AccessView]) -> bool {
    let follows = |next: &&AccessView| {
        next.cause == Some(AccessCause::RoleChanged)
            && source(next) == source(item)
            && Some(next.since) == item.until
    };
    theirs.iter().any(follows)
}

fn person(visit: &Visit, grants: &[&AccessView]) -> Markup {
    // The grant that lasted longest has the newest name.
    let last = grants.iter().max_by_key(|item| (!item.ended, item.until)).unwrap_or(&grants[0]);
    let Some(user) = last.user else {
        return html! { h3 { "From outside your tenant" } small { "Who they are is beyond your reach." } };
    };
    let known = last.name.as_ref().or(last.email.as_ref());
    let page = match last.position {
        _ if known.is_none() || !visit.can(BuiltIn::UsersRead) => None,
        Some(began) if visit.at().is_none() && visit.query.find_user(&user.into()).is_err() => {
            Some(format!("/users/{user}?at={began}"))
        }
        _ => Some(visit.then(&format!("/users/{user}"))),
    };
    let name = known
        .cloned()
        .unwrap_or_else(|| if last.erased { "An erased user".into() } else { format!("User {user}") });
    html! {
        h3 { @if let Some(page) = page { a href=(page) { (name) } } @else { (name) } }
        @if let Some(email) = last.email.as_ref().filter(|_| last.name.is_some()) { span.muted { (email) } }
        @if last.service { span.badge { "Service" } }
        @match last.last_sign_in {
            Some(time) => small { "Last signed in " (parts::time(time)) },
            None if last.service || known.is_none() => {},
            None => small { "No sign-in " (sign_ins::on_record(visit)) },
        }
    }
}

fn grant(visit: &Visit, axis: &Axis, item: &AccessView, is_continued: bool) -> Markup {
    let look = match item.via {
        AccessVia::Support => "support",
        AccessVia::Outside => "outside",
        AccessVia::Membership | AccessVia::Group | AccessVia::Offer => "member",
    };
    html! {
        div {
            p {
                strong {
                    @match item.role.as_deref() {
                        Some("…") => "A role that you may not see",
                        Some(role) => (role),
                        None if item.via == AccessVia::Support => "Support access",
                        None if item.permissions.is_empty() => "No role",
                        None => "Access without a role",
                    }
                }
                @if let Some(group) = &item.group { " through the group " (group) }
                @if item.via == AccessVia::Offer { " " span.badge { "Automatic" } }
                @if item.via == AccessVia::Outside { " " span.badge { "Outside" } }
                @if item.ended { " " span.badge { @if is_continued { "Until the role changed" } @else { "Ended" } } }
            }
            @if let Some(name) = &item.tenant_full_name { small { "In " (place::once(visit, item.tenant, name)) } }
            @if item.permissions.is_empty() { small { "Sees the rows, with no permission" } } @else {
                details {
                    summary { (parts::count(item.permissions.len(), "permission")) }
                    (parts::chips(&item.permissions, usize::MAX))
                }
            }
        }
        div {
            (axis.bar(item.since, item.until, look))
            p.span { (span(item)) }
            (decision(item))
        }
    }
}

fn span(item: &AccessView) -> Markup {
    html! {
        @match item.until {
            Some(end) if item.ended => { (parts::time(item.since)) " to " (parts::time(end)) " (" (length(item.since, end)) ")" }
            Some(end) => { "Since " (parts::time(item.since)) ", until " (parts::time(end)) }
            None => { "Since " (parts::time(item.since)) ", with no end" }
        }
    }
}

/// In whole units, the largest of which there are at least two.
fn length(since: Timestamp, until: Timestamp) -> String {
    let seconds = usize::try_from((until.0 - since.0) / 1_000).unwrap_or(0);
    let units = [(86_400, "day"), (3_600, "hour"), (60, "minute")];
    match units.into_iter().find(|(size, _)| seconds >= 2 * size) {
        Some((size, unit)) => parts::count(seconds / size, unit),
        None if seconds == 0 => "under a second".into(),
        None => parts::count(seconds, "second"),
    }
}

fn decision(item: &AccessView) -> Markup {
    if item.via == AccessVia::Support && item.cause == Some(AccessCause::Assigned) {
        return html! { small { "Started by themselves" (timeline::reason(item.reason.as_deref())) } };
    }
    let how = match item.cause {
        Some(AccessCause::RoleChanged) => "Began with a change to the role or its offer, by ",
        Some(AccessCause::Moved) => "Began with the move of a tenant, by ",
        Some(AccessCause::Restored) => "Switched on again by ",
        _ if item.via == AccessVia::Offer => "Came with the membership, given by ",
        Some(AccessCause::Assigned) | None => "Given by ",
    };
    html! {
        @if let Some(actor) = &item.granted_by {
            small { (how) (timeline::actor(actor)) (timeline::reason(item.reason.as_deref())) }
        }
        @if let Some(first) = &item.assigned_by {
            small { "Given to them by " (timeline::actor(&first.actor)) (timeline::reason(first.reason.as_deref())) }
        }
        @if let Some(last) = &item.extended_by {
            small { "Extended by " (timeline::actor(&last.actor)) (timeline::reason(last.reason.as_deref())) }
        }
    }
}
