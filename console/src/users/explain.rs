//! Why a user has a permission, or why not.

use maud::{Markup, html};
use tenure_domain::{Code, UserRef};
use tenure_engine::Error;
use tenure_projections::{ExplainQuery, Explanation};

use crate::ui::form::{self, Input};
use crate::ui::frame::Page;
use crate::ui::{parts, timeline};
use crate::visit::Visit;

pub async fn show(visit: Visit) -> Result<Page, Error> {
    let user = match visit.query.user(&UserRef(visit.id.clone()), visit.at().as_deref()).await {
        Err(error) if error.code() == Code::UnknownUser => return super::absent::show(&visit, error).await,
        found => found?,
    };
    let inputs = [Input::text("permission", "Permission"), Input::tenant("In the tenant, if any").optional()];
    let (answer, fault) = match visit.params.given("permission") {
        None => (None, None),
        Some(permission) => {
            let (user, tenant) = (user.id.to_string(), visit.params.given("tenant"));
            form::filtered(
                visit.query.explain(&ExplainQuery { user, permission, tenant, at: visit.at() }).await,
                &inputs,
            )?
        }
    };
    let body = html! {
        (form::filters(&visit.params, &inputs, fault.as_ref(), "Explain"))
        @if let Some(answer) = &answer { (grounds(answer)) }
    };
    let above = html! {
        a href=(visit.then("/users")) { "Users" }
        span { a href=(visit.then(&format!("/users/{}", user.id))) { (parts::user_name(&user)) } }
    };
    Ok(Page::new("Why can they, or why not?", body).above(above).refused(fault.as_ref()))
}

fn grounds(answer: &Explanation) -> Markup {
    let verdict = html! { @if answer.allowed { span.badge.good { "Allowed" } } @else { span.badge.bad { "Not allowed" } } };
    let steps = html! {
        ol.steps {
            @for step in &answer.because {
                li {
                    @let ends: Vec<_> = step.event.iter().flat_map(timeline::times).chain(step.until).collect();
                    (parts::sentence(&parts::with_times(&step.sentence, &ends)))
                    @if let Some(event) = &step.event {
                        small { "Since " (parts::time(event.time)) ", by " (timeline::author(event)) }
                    }
                }
            }
        }
    };
    parts::card(if answer.allowed { "They can, because" } else { "They cannot, because" }, verdict, steps)
}
