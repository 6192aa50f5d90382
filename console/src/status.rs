//! Where the node stands, maintenance, and the signing key.

use maud::{Markup, html};
use tenure_domain::rules::system::{EndMaintenance, RotateSigningKey, StartMaintenance};
use tenure_domain::{BuiltIn, Code};
use tenure_engine::{Error, MailStatus, WebhookStatus};

use crate::Routes;
use crate::act::{Act, act};
use crate::ui::form::{FormError, Input};
use crate::ui::frame::Page;
use crate::ui::{parts, place};
use crate::visit::{Visit, page};

pub fn routes() -> Routes {
    Routes::new()
        .route("/status", page(show))
        .route("/status/maintenance", act(start))
        .route("/status/maintenance/end", act(end))
        .route("/status/signing-key", act(rotate))
}

async fn show(visit: Visit) -> Result<Page, Error> {
    let status = visit.query.status()?;
    let (maintenance, pager) = parts::slice(&visit, "from", &status.maintenance, parts::ROWS);
    let rows = html! {
        @for down in maintenance {
            tr {
                td { (place::name(&visit, down.tenant, down.tenant_full_name.as_deref().or(Some("The whole application")))) }
                td { (down.message) }
                td { @if let Some(until) = down.until { (parts::time(until)) } @else { span.muted { "Not given" } } }
                td.actions { a href={ "/status/maintenance/end?" (place::query(down.tenant)) } { "End" } }
            }
        }
    };
    let table = parts::table(&["What is down", "Message", "Expected end", ""], rows, "Nothing is down.");
    let start = html! { a.button href="/status/maintenance" { "Start maintenance" } };
    let copies = html! {
        @for copy in &status.followers {
            tr {
                td { @if let Some(shard) = &copy.shard { (shard) } @else { span.muted { "The default database" } } }
                td { (copy.lag) }
                td { @if let Some(failure) = &copy.failure { strong { "Failing: " } (failure) } @else { "Following" } }
            }
        }
    };
    let copies = parts::table(&["Shard", "Lag, in records", "State"], copies, "");
    let facts = html! {
        dl.facts {
            (parts::fact("Hash of the last record", html! { code { (status.hash) } }))
            (parts::fact("Epoch", html! { code { (status.epoch) } }))
            (parts::fact("Version", env!("CARGO_PKG_VERSION")))
        }
    };
    let body = html! {
        .figures {
            .card { span { "Position" } " " strong { (status.position) } }
            .card { span { "Projector lag, in records" } " " strong { (status.projector_lag) } }
            .card { span { "Lease" } " " strong { (status.lease_ms) " ms" } }
        }
        (parts::card("Maintenance", start, html! { (table) (pager) }))
        @if visit.is_app_level() { (parts::card("Mail", html! {}, mail(status.mail.as_ref()))) }
        @if !status.webhooks.is_empty() { (parts::card("Webhooks", html! {}, webhooks(&status.webhooks))) }
        @if !status.followers.is_empty() { (parts::card("Applications' copies of the tree", html! {}, copies)) }
        (parts::card("The log", html! {}, facts))
    };
    let tools = html! { @if visit.is_app_level() { a.button href="/status/signing-key" { "Rotate the signing key" } } };
    Ok(Page::new("Status", body).lead("As the node that answered sees it.").tools(tools))
}

fn mail(status: Option<&MailStatus>) -> Markup {
    let Some(status) = status else {
        return html! { p.empty { "Nothing is mailed, since no " code { "smtp_url" } " is set. Links are shown to whoever makes them." } };
    };
    html! {
        dl.facts {
            (parts::fact("State", html! { @if status.failing { span.badge.bad { "Failing" } } @else { span.badge.good { "Working" } } }))
            (parts::fact("Waiting", status.waiting))
            (parts::fact("Tried before", status.retrying))
            @if let Some((failure, time)) = status.failure.as_ref().zip(status.failed_at) {
                (parts::fact("Last failure", html! { (parts::time(time)) ": " (failure) }))
            }
        }
    }
}

fn webhooks(webhooks: &[WebhookStatus]) -> Markup {
    let rows = html! {
        @for webhook in webhooks {
            tr {
                td { code { (webhook.name) } }
                td { @if webhook.failing { span.badge.bad { "Failing" } } @else { span.badge.good { "Working" } } }
                td { (webhook.lag) }
                td {
                    @if let Some((failure, time)) = webhook.failure.as_ref().zip(webhook.failed_at) {
                        (parts::time(time)) ": " (failure)
                    } @else {
                        span.muted { "None" }
                    }
                }
            }
        }
    };
    parts::table(&["Webhook", "State", "Lag, in records", "Last failure"], rows, "")
}

fn start(visit: &Visit) -> Result<Act, Error> {
    visit.query.authority().require(BuiltIn::SystemManage)?;
    let command = place::read(visit, &visit.form).and_then(|scope| {
        let until = visit.form.moment("until").map(|time| time.parse()).transpose();
        let until = until.map_err(|why: &str| FormError::at("until", Code::InvalidValue.because(why)))?;
        let (tenant, app) = place::spelled(scope);
        Ok(StartMaintenance { tenant, app, message: visit.form.text("message"), until })
    });
    Ok(Act::new("Start maintenance", "Take it down", "/status")
        .intro("Members are turned away with your message until you end it. Those who can end it carry on.")
        .inputs(place::inputs(visit, "Tenant", "The whole application instead", visit.me.tenant))
        .inputs([Input::text("message", "Message"), Input::time("until", "Expected end (UTC)").optional()])
        .destructive()
        .try_run(command))
}

fn end(visit: &Visit) -> Result<Act, Error> {
    visit.query.authority().require(BuiltIn::SystemManage)?;
    let scope = place::read(visit, &visit.params).map_err(|fault| fault.refusal)?;
    let (tenant, app) = place::spelled(scope);
    Ok(Act::new("End maintenance", "End maintenance", "/status")
        .intro(format!("The maintenance {} ends, and members are let in again.", place::phrase(visit, scope)))
        .run(EndMaintenance { tenant, app }))
}

fn rotate(visit: &Visit) -> Result<Act, Error> {
    visit.query.authority().require_everywhere(BuiltIn::SystemManage)?;
    let revoke = Input::flag("revoke", "The old key has leaked", false);
    Ok(Act::new("Rotate the signing key", "Rotate", "/status")
        .intro("New cookies and tokens are signed with a new key. Those in use go on working.")
        .inputs([revoke.hint("This voids every cookie and access token at once, yours too.")])
        .destructive()
        .run(RotateSigningKey { revoke_previous: visit.form.has("revoke") }))
}
