//! Naming a tenant or the app level: in forms, in addresses and on pages.

use axum::routing::{MethodRouter, get};
use maud::{Markup, html};
use tenure_domain::{BuiltIn, Code, Scope, Tenant, TenantId, TenantRef};
use tenure_engine::{Engine, Error};

use super::form::{self, FormError, Input};
use super::frame::Page;
use crate::act::Act;
use crate::fields::Fields;
use crate::visit::{Outcome, Visit};

/// What to put in a tenant input. A name of digits would be read as an id, so that tenant goes by its id.
pub fn typed_as(id: TenantId, full_name: &str) -> String {
    match TenantRef::from_text(full_name) {
        TenantRef::Id(_) => id.to_string(),
        TenantRef::FullName(name) => name,
    }
}

/// A tenant input, and for app-level visitors a box that chooses no tenant instead.
pub fn inputs(
    visit: &Visit,
    label: &'static str,
    instead: &'static str,
    start: Option<TenantId>,
) -> Vec<Input> {
    let start = start.map(|id| typed_as(id, &visit.query.full_name(id)));
    let tenant = Input::tenant(label).values(start).hint("Type to search, or give a full name or an id.");
    if visit.is_app_level() {
        vec![tenant.optional(), Input::flag("app", instead, false)]
    } else {
        vec![tenant]
    }
}

/// The scope that was spelled out. An empty input never means the app level.
pub fn read(visit: &Visit, fields: &Fields) -> Result<Scope, FormError> {
    let authority = visit.query.authority();
    let scope = match (fields.given("tenant"), fields.has("app")) {
        (Some(named), false) => {
            visit.query.find_tenant(&TenantRef::from_text(&named)).map(|tenant| Scope::Tenant(tenant.id))
        }
        (None, true) => authority.require_app_level("do this").map(|()| Scope::App),
        (Some(_), true) => Err(Code::InvalidValue.because("name a tenant or tick the box, not both")),
        (None, false) => Err(Code::InvalidValue.because("name a tenant")),
    };
    scope.map_err(|refusal| FormError::at("tenant", refusal))
}

/// The query that [`read`] reads back.
pub fn query(tenant: Option<TenantId>) -> String {
    tenant.map_or("app=on".into(), |id| format!("tenant={id}"))
}

/// The `tenant` and `app` of a command.
pub fn spelled(scope: Scope) -> (Option<TenantRef>, bool) {
    (scope.tenant().map(Into::into), scope == Scope::App)
}

/// "in North", for a scope within reach.
pub fn phrase(visit: &Visit, scope: Scope) -> String {
    scope.tenant().map_or("at app level".into(), |id| format!("in {}", visit.query.full_name(id)))
}

/// The tenant of the path, for a visitor with the permission.
pub fn tenant(visit: &Visit, needs: BuiltIn) -> Result<&Tenant, Error> {
    visit.query.authority().require(needs)?;
    Ok(visit.query.find_tenant(&TenantRef::from_text(&visit.id))?)
}

/// A scope's name, linked if the visitor may open it.
pub fn name(visit: &Visit, tenant: Option<TenantId>, name: Option<&str>) -> Markup {
    let opens = |id: &TenantId| visit.can(BuiltIn::TenantsRead) && visit.query.reaches(Scope::Tenant(*id));
    html! {
        @match tenant.filter(opens) {
            Some(id) => a href=(visit.then(&format!("/tenants/{id}"))) { (name.unwrap_or_default()) },
            None => (name.unwrap_or("App level")),
        }
    }
}

/// The route of an act on users whose inputs depend on a scope, which is asked for first if need be.
pub fn act_in(
    title: &'static str,
    describe: fn(&Visit, Scope) -> Result<Act, Error>,
) -> MethodRouter<Engine> {
    let handle = move |visit: Visit| async move {
        let outcome = async {
            visit.query.authority().require(BuiltIn::UsersManage)?;
            let to = |tenant| Outcome::redirect(&format!("{}?{}", visit.path, query(tenant)));
            let asked = visit.params.pairs().any(|(name, _)| name == "tenant" || name == "app");
            let only = visit.me.tenant.filter(|own| !visit.query.has_children(*own));
            Ok(match read(&visit, &visit.params) {
                // The form is posted to an id, since a name may come to mean another tenant.
                Ok(Scope::Tenant(id)) if visit.params.text("tenant") != id.to_string() => to(Some(id)),
                Ok(scope) => describe(&visit, scope)?.perform(&visit).await,
                Err(_) if !asked && only.is_some() => to(only),
                Err(fault) => ask(&visit, title, asked.then_some(&fault)).into(),
            })
        };
        let outcome: Result<Outcome, Error> = outcome.await;
        visit.respond(outcome)
    };
    get(handle).post(handle)
}

fn ask(visit: &Visit, title: &str, fault: Option<&FormError>) -> Page {
    let inputs = inputs(visit, "Tenant", "At app level instead", visit.me.tenant);
    let body = html! {
        form.card.sheet {
            p.intro { "First, where? The roles that may be given depend on it." }
            (form::inputs(&inputs, fault.map(|_| &visit.params), fault))
            .buttons { button.primary { "Continue" } a.button href=(visit.or_home("/users".into())) { "Cancel" } }
        }
    };
    Page::new(title, body).refused(fault)
}
