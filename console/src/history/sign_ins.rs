//! The sign-in trail.

use maud::{Markup, html};
use tenure_domain::{BuiltIn, Code, UserId};
use tenure_engine::{Error, SignInFilter, SignInMethod, SignInOutcome, SignInView};

use super::period;
use crate::fields::link;
use crate::ui::form::{self, Choice, Input};
use crate::ui::frame::Page;
use crate::ui::{parts, place};
use crate::users::devices;
use crate::visit::Visit;

pub async fn show(visit: Visit) -> Result<Page, Error> {
    visit.query.authority().require(BuiltIn::AuditRead)?;
    let params = &visit.params;
    let outcomes = SignInOutcome::EVERY.map(|outcome| Choice::new(outcome.as_str(), words(outcome).0));
    let [from, to] = period::inputs();
    let inputs = [
        Input::text("user", "E-mail or user id").optional(),
        Input::tenant("In or below").optional(),
        Input::select("outcome", "Outcome", [Choice::new("", "Any")].into_iter().chain(outcomes)),
        from,
        to,
    ];
    let answer = async {
        let known = |asked: String| {
            let found = SignInOutcome::EVERY.into_iter().find(|outcome| outcome.as_str() == asked);
            found.ok_or_else(|| Code::InvalidValue.because("choose an outcome from the list"))
        };
        let filter = SignInFilter {
            user: params.given("user"),
            under: params.given("tenant"),
            outcome: params.given("outcome").map(known).transpose()?,
            from: params.moment("from"),
            to: params.last_moment("to").or_else(|| visit.at()),
            limit: Some(parts::ROWS),
            cursor: params.given("cursor"),
        };
        visit.query.sign_ins(&filter).await
    };
    let (found, fault) = form::filtered(answer.await, &inputs)?;
    let body = html! {
        (form::filters(&period::for_pickers(params), &inputs, fault.as_ref(), "Filter"))
        @if let Some(found) = &found {
            .card { (table(&visit, &found.items, true)) (parts::pager(&visit, "cursor", found.next.as_deref())) }
        }
    };
    Ok(super::section(&visit, "Sign-ins", body)
        .lead(format!("The sign-ins, switches and failures {}, newest first.", on_record(&visit)))
        .refused(fault.as_ref()))
}

/// A user's last few, for those who may read them.
pub async fn recent(visit: &Visit, user: UserId) -> Result<Markup, Error> {
    if !visit.can(BuiltIn::AuditRead) {
        return Ok(html! {});
    }
    let user = user.to_string();
    let all =
        html! { a href=(visit.then(&link(super::SIGN_INS, [("user", user.as_str())]))) { "All sign-ins" } };
    let filter = SignInFilter { user: Some(user), to: visit.at(), limit: Some(5), ..SignInFilter::default() };
    Ok(parts::card("Recent sign-ins", all, table(visit, &visit.query.sign_ins(&filter).await?.items, false)))
}

/// How far back the trail goes, as words that follow "sign-in".
pub fn on_record(visit: &Visit) -> String {
    match visit.engine.settings().sign_in_retention_days {
        0 => "on record (none are kept)".into(),
        days => format!("in the last {}", parts::count(days as usize, "day")),
    }
}

/// An outcome's name and its tone.
fn words(outcome: SignInOutcome) -> (&'static str, &'static str) {
    match outcome {
        SignInOutcome::SignedIn => ("Signed in", "good"),
        SignInOutcome::Switched => ("Switched", ""),
        SignInOutcome::Failed => ("Failed", "bad"),
        SignInOutcome::LockedOut => ("Locked out", "bad"),
        SignInOutcome::Refused => ("Refused", "warn"),
    }
}

fn table(visit: &Visit, items: &[SignInView], names_people: bool) -> Markup {
    let rows = html! {
        @for item in items {
            @let (outcome, tone) = words(item.outcome);
            tr.attempt {
                td { time datetime=(item.time) { (parts::clock(item.time, "%-d %b %Y, %H:%M:%S")) } }
                @if names_people { td.who { (person(visit, item)) } }
                td {
                    span.badge.(tone) { (outcome) } " "
                    small {
                        @match item.method {
                            SignInMethod::Password => "by password",
                            SignInMethod::Provider => "by provider",
                            SignInMethod::Application => "by the application",
                            SignInMethod::Session => "within a session",
                        }
                    }
                }
                td { (destination(visit, item)) }
                td title=(item.agent) {
                    @if let Some(client) = item.client { code { (client.to_string()) } " " }
                    @if !item.agent.is_empty() { small { (devices::device(&item.agent)) } }
                }
            }
        }
    };
    let headings = ["Time (UTC)", "Person", "Outcome", "Into", "From"];
    let headings: Vec<_> = headings.into_iter().filter(|name| names_people || *name != "Person").collect();
    parts::table(&headings, rows, &format!("No sign-in {} fits.", on_record(visit)))
}

fn person(visit: &Visit, item: &SignInView) -> Markup {
    let Some(user) = item.user else { return html! { span.muted { "An unknown e-mail address" } } };
    let name = item.email.clone().unwrap_or_else(|| format!("User {user}"));
    html! {
        @if visit.can(BuiltIn::UsersRead) { a href=(visit.then(&format!("/users/{user}"))) { (name) } } @else { (name) }
    }
}

fn destination(visit: &Visit, item: &SignInView) -> Markup {
    let got_in = matches!(item.outcome, SignInOutcome::SignedIn | SignInOutcome::Switched);
    html! {
        @match item.tenant.map(|id| (id, visit.query.find_tenant(&id.into()))) {
            Some((id, Ok(tenant))) => (place::name(visit, Some(id), Some(&tenant.name))),
            Some((id, Err(_))) => { "Tenant " (id) " " small { "since deleted or moved away" } }
            None if got_in => "App level",
            None => {}
        }
    }
}
