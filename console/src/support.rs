//! Support access: linking one's sign-in to a tenant, and stopping.

use axum::response::Response;
use axum::routing::post;
use tenure_domain::rules::support::{EndSupport, StartSupport};
use tenure_domain::{BuiltIn, TenantRef};
use tenure_engine::Error;

use crate::Routes;
use crate::act::{Act, act};
use crate::ui::form::{Choice, FormError, Input};
use crate::ui::place;
use crate::visit::{Outcome, Visit};

pub fn routes() -> Routes {
    Routes::new().route("/support", act(start)).route("/support/stop", post(stop))
}

fn start(visit: &Visit) -> Result<Act, Error> {
    visit.query.authority().require(BuiltIn::Support)?;
    let form = &visit.form;
    let suggested = place::read(visit, &visit.params).ok().and_then(|scope| scope.tenant());
    let lengths = [(900, "15 minutes"), (3_600, "1 hour"), (14_400, "4 hours"), (86_400, "1 day")];
    let command = form.number("expires_in").map_err(|why| FormError::at("expires_in", why)).map(|seconds| {
        StartSupport {
            tenant: TenantRef::from_text(form.text("tenant").trim()),
            reason: form.text("why"),
            expires_in: Some(seconds),
        }
    });
    Ok(Act::new("Support access", "Start support access", "/")
        .intro("You keep your own permissions and take the tenant’s DataKey, here and in the application.")
        .inputs([
            Input::tenant("Tenant")
                .values(suggested.map(|id| place::typed_as(id, &visit.query.full_name(id))))
                .hint("Type to search, or give a full name or an id."),
            Input::text("why", "Reason").hint("The tenant’s auditors see this."),
            Input::select("expires_in", "For", lengths.map(|(seconds, name)| Choice::new(seconds, name)))
                .value(3_600),
        ])
        .without_reason()
        .try_run(command))
}

async fn stop(visit: Visit) -> Response {
    let ended = visit.engine.run(visit.requester, EndSupport {}).await;
    visit.respond(ended.map(|_| Outcome::redirect("/")))
}
