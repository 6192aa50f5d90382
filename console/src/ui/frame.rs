//! What surrounds a page: the document, the navigation and the banners.

use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, Render, html};
use tenure_domain::{BuiltIn, Code};
use tenure_engine::Error;

use super::form::FormError;
use super::parts;
use crate::assets;
use crate::fields::link;
use crate::visit::Visit;

pub struct Page {
    title: String,
    above: Markup,
    lead: Markup,
    tools: Markup,
    body: Markup,
    code: Option<Code>,
    retry_after: Option<u64>,
}

impl Page {
    pub fn new(title: impl Into<String>, body: Markup) -> Self {
        let [above, lead, tools] = [(); 3].map(|()| html! {});
        Self { title: title.into(), above, lead, tools, body, code: None, retry_after: None }
    }

    /// The way to this page, above its title.
    pub fn above(self, above: Markup) -> Self {
        Self { above, ..self }
    }

    pub fn lead(self, lead: impl Render) -> Self {
        Self { lead: lead.render(), ..self }
    }

    pub fn tools(self, tools: Markup) -> Self {
        Self { tools, ..self }
    }

    /// Gives the page the status of the refusal that it shows.
    pub fn refused(self, fault: Option<&FormError>) -> Self {
        let retry_after = fault.and_then(|fault| fault.retry_after);
        Self { code: fault.map(|fault| fault.refusal.code), retry_after, ..self }
    }

    /// For someone who is not acting in a membership.
    pub fn alone(self) -> Response {
        self.document(html! {
            body.alone {
                header { (brand()) }
                main.card {
                    h1 { (self.title) }
                    @if !self.lead.0.is_empty() { p.lead { (self.lead) } }
                    (self.body)
                }
            }
        })
    }

    pub fn framed(self, visit: &Visit) -> Response {
        self.document(html! {
            body.framed {
                a.skip href="#main" { "Skip to the content" }
                (side(visit))
                main #main tabindex="-1" {
                    (banners(visit))
                    .content {
                        .heading {
                            div {
                                @if !self.above.0.is_empty() { nav.trail aria-label="Breadcrumb" { (self.above) } }
                                h1 { (self.title) }
                                @if !self.lead.0.is_empty() { p.lead { (self.lead) } }
                            }
                            .tools { (self.tools) }
                        }
                        @match visit.params.text("saved").as_str() {
                            "yes" => p.notice.good role="status" { "Saved. It holds from the next request on." },
                            "same" => p.notice role="status" { "It was already so. Nothing was written." },
                            _ => {}
                        }
                        (self.body)
                    }
                }
            }
        })
    }

    fn document(&self, body: Markup) -> Response {
        let document = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta name="color-scheme" content="light dark";
                    title { (self.title) " · Tenure" }
                    link rel="icon" href=(assets::address("icon.svg"));
                    link rel="stylesheet" href=(assets::address("style.css"));
                    script type="module" src=(assets::address("script.js")) {}
                }
                (body)
            }
        };
        let status = self.code.and_then(|code| StatusCode::from_u16(code.status()).ok()).unwrap_or_default();
        let retry = self.retry_after.map(|seconds| [(header::RETRY_AFTER, seconds.to_string())]);
        // The code is for the layer that counts refusals.
        (status, retry, self.code.map(axum::Extension), Html(document.0)).into_response()
    }
}

pub fn failure(error: &Error) -> Page {
    if let Error::Unavailable(cause) | Error::Setup(cause) = error {
        tracing::warn!(cause, "a console page could not be made");
    }
    let fault = FormError::among(error, &[]);
    let (title, detail) = match (error.code(), error.code().status()) {
        (Code::CrossSite, _) => ("Not allowed", "this form was sent from another site, so nothing was done"),
        (Code::OutcomeUnknown, _) => {
            ("Try again shortly", "the store did not say whether it saved this; send it again")
        }
        (_, 401 | 403) => ("Not allowed", fault.refusal.detail.as_str()),
        (_, 404) => ("Not found", fault.refusal.detail.as_str()),
        (_, 429 | 503) => ("Try again shortly", fault.refusal.detail.as_str()),
        _ => ("That did not work", fault.refusal.detail.as_str()),
    };
    let body =
        html! { p { (parts::sentence(detail)) } .buttons { a.button href="/" { "Go to the overview" } } };
    Page::new(title, body).refused(Some(&fault))
}

fn brand() -> Markup {
    html! { a.brand href="/" { img src=(assets::address("icon.svg")) alt="" width="22" height="22"; "Tenure" } }
}

fn side(visit: &Visit) -> Markup {
    use BuiltIn::{
        AuditRead, OwnRolesManage, PlansManage, RolesRead, Support, SystemManage, TenantsRead, UsersManage,
        UsersRead,
    };
    let can = |permission| visit.can(permission);
    let roles = if can(RolesRead) {
        "/roles"
    } else if can(OwnRolesManage) {
        "/roles/own"
    } else {
        "/roles/plans"
    };
    let users = if can(UsersRead) { "/users" } else { "/users/invitations" };
    let sections = [
        ("", "/", "Overview", "M2.5 7.5 8 2.5l5.5 5v6h-11z", true),
        (
            "tenants",
            "/tenants",
            "Tenants",
            "M2 2h5v3H2zM4 5v7.5h5M4 8h5M9 6.5h5v3H9zM9 11h5v3H9z",
            can(TenantsRead),
        ),
        (
            "users",
            users,
            "Users",
            "M8 2a2.75 2.75 0 1 0 .01 0M2.5 14c.5-5 10.5-5 11 0",
            can(UsersRead) || can(UsersManage),
        ),
        (
            "groups",
            "/groups",
            "Groups",
            "M6 3a2.25 2.25 0 1 0 .01 0M1.5 13.5c.4-4.5 8.6-4.5 9 0M10.5 3.1a2.25 2.25 0 0 1 0 4.3M12 10.2c1.4.6 2.3 1.7 2.5 3.3",
            can(UsersRead) || can(UsersManage),
        ),
        (
            "roles",
            roles,
            "Roles and plans",
            "M8 2l5 2v4c0 3-2 5-5 6-3-1-5-3-5-6V4z",
            can(RolesRead) || can(OwnRolesManage) || can(PlansManage),
        ),
        ("history", "/history", "History", "M8 2a6 6 0 1 0 .01 0M8 5v3l2 2", can(AuditRead)),
        (
            "support",
            "/support",
            "Support",
            "M8 2a6 6 0 1 0 .01 0M8 5.5a2.5 2.5 0 1 0 .01 0M4 4l2 2M12 4l-2 2M4 12l2-2M12 12l-2-2",
            can(Support),
        ),
        ("status", "/status", "Status", "M1.5 8h3l2-5 3 10 2-5h3", can(SystemManage)),
    ];
    let (me, section) = (&visit.me, visit.path.split('/').nth(1).unwrap_or_default());
    html! {
        header.side {
            (brand())
            .scope {
                small { @if me.support.is_some() { "Linked to" } @else { "Acting in" } }
                strong title=[me.tenant_name.as_deref()] { (me.tenant_name.as_deref().unwrap_or("App level")) }
                @if me.memberships.len() > 1 { a href="/switch" { "Switch" } }
            }
            nav aria-label="Sections" {
                @for (own, path, name, icon, _) in sections.into_iter().filter(|section| section.4) {
                    a href=(path) aria-current=[(own == section).then_some("page")] {
                        svg viewBox="0 0 16 16" aria-hidden="true" { path d=(icon) {} }
                        (name)
                    }
                }
            }
            .self {
                a href="/account" aria-current=[(section == "account").then_some("page")] {
                    (me.name.as_deref().or(me.email.as_deref()).unwrap_or("Your account"))
                }
                form method="post" action="/sign-out" { button.plain { "Sign out" } }
            }
        }
    }
}

fn banners(visit: &Visit) -> Markup {
    let me = &visit.me;
    let down = visit.query.maintenance();
    html! {
        @if let Some(support) = &me.support {
            form.banner.warn method="post" action="/support/stop" {
                span {
                    "Support access to " strong { (me.tenant_name.as_deref().unwrap_or_default()) }
                    " until " (parts::time(support.expires)) ". What you do is recorded."
                }
                button { "Stop support access" }
            }
        }
        @if let Some(down) = down {
            p.banner.warn { span { strong { "Down for maintenance: " } (down.message) } }
        }
        @if let Some(at) = visit.at() {
            p.banner {
                span {
                    "You are looking at the past, as of "
                    strong { @if let Ok(time) = at.parse() { (parts::time(time)) } @else { "position " (at) } } "."
                }
                a.button href=(link(&visit.path, visit.filters())) { "Back to the present" }
            }
        }
    }
}
