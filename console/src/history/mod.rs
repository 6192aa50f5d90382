//! What auditors read: the trail, the access review, the net change and the sign-ins.

mod axis;
mod changes;
mod grants;
mod period;
mod review;
pub mod sign_ins;
mod trail;

use maud::{Markup, html};
use tenure_domain::BuiltIn;

use crate::Routes;
use crate::fields::link;
use crate::ui::frame::Page;
use crate::ui::parts;
use crate::visit::{Visit, page};

const TRAIL: &str = "/history";
const REVIEW: &str = "/history/access";
const CHANGES: &str = "/history/changes";
const SIGN_INS: &str = "/history/sign-ins";

pub fn routes() -> Routes {
    Routes::new()
        .route(TRAIL, page(trail::show))
        .route(REVIEW, page(review::show))
        .route(CHANGES, page(changes::show))
        .route(SIGN_INS, page(sign_ins::show))
}

/// The way to a tenant's access review, for those who may read it.
pub fn review_button(visit: &Visit, tenant: &str) -> Markup {
    html! {
        @if visit.can(BuiltIn::AuditRead) {
            a.button href=(visit.then(&link(REVIEW, [("tenant", tenant)]))) { "Access review" }
        }
    }
}

/// One of the section's tabs. The tenant, the period and the person go along to the others.
fn section(visit: &Visit, title: &str, body: Markup) -> Page {
    let tabs = [(TRAIL, "Trail"), (REVIEW, "Access review"), (CHANGES, "Net change"), (SIGN_INS, "Sign-ins")];
    let tabs = tabs.map(|(path, name)| {
        let applies =
            |name: &str| ["tenant", "from", "to"].contains(&name) || (name == "user" && path != CHANGES);
        (link(path, visit.params.pairs().filter(|(name, _)| applies(name))), name)
    });
    let tabs = tabs.each_ref().map(|(path, name)| (path.as_str(), *name, true));
    Page::new(title, html! { (parts::tabs(visit, &tabs)) (body) })
}

/// Downloads all pages of what these filters find.
fn export<const N: usize>(path: &str, file: &str, filters: [(&str, &Option<String>); N]) -> Markup {
    let address = link(path, filters.map(|(name, value)| (name, value.as_deref().unwrap_or_default())));
    html! { a.button href=(address) download=(file) { "Export as CSV" } }
}
