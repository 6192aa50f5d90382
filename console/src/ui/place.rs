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

fn input(visit: &Visit, label: &'static str, start: Option<TenantId>) -> Input {
    let start = start.map(|id| typed_as(id, &visit.query.full_name(id)));
    Input::tenant(label).values(start).hint("Type to search, or give a full name or an id.")
}

/// A tenant input, and for app-level visitors a box that chooses no tenant instead.
pub fn inputs(
    visit: &Visit,
    label: &'static str,
    instead: &'static str,
    start: Option<TenantId>,
) -> Vec<Input> {
    let tenant = input(visit, label, start);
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

/// The same for a tenant that may have been deleted or moved away since.
pub fn once(visit: &Visit, tenant: Option<TenantId>, called: &str) -> Markup {
    name(visit, tenant.filter(|id| visit.query.find_tenant(&(*id).into()).is_ok()), Some(called))
}

/// The first step of an act whose inputs depend on where it is done.
#[derive(Clone, Copy)]
pub struct Question {
    pub title: &'static str,
    pub intro: &'static str,
    pub needs: BuiltIn,
    pub back: &'static str,
}

/// The route of an act on users whose inputs depend on a scope, which is asked for first if need be.
pub fn act_in(
    title: &'static str,
    describe: fn(&Visit, Scope) -> Result<Act, Error>,
) -> MethodRouter<Engine> {
    let intro = "First, where? The roles that may be given depend on it.";
    Question { title, intro, needs: BuiltIn::UsersManage, back: "/users" }.route(Describe::InScope(describe))
}

#[derive(Clone, Copy)]
enum Describe {
    InScope(fn(&Visit, Scope) -> Result<Act, Error>),
    InTenant(fn(&Visit, TenantId) -> Result<Act, Error>),
}

impl Question {
    /// The route of an act that cannot be done at app level.
    pub fn then_in_tenant(
        self,
        describe: fn(&Visit, TenantId) -> Result<Act, Error>,
    ) -> MethodRouter<Engine> {
        self.route(Describe::InTenant(describe))
    }

    fn route(self, describe: Describe) -> MethodRouter<Engine> {
        let handle = move |visit: Visit| async move {
            let outcome = self.answer(&visit, describe).await;
            visit.respond(outcome)
        };
        get(handle).post(handle)
    }

    async fn answer(self, visit: &Visit, describe: Describe) -> Result<Outcome, Error> {
        visit.query.authority().require(self.needs)?;
        let to = |tenant| Outcome::redirect(&format!("{}?{}", visit.path, query(tenant)));
        let asked = visit.params.mentions("tenant") || visit.params.mentions("app");
        let only = visit.me.tenant.filter(|own| !visit.query.has_children(*own));
        Ok(match (read(visit, &visit.params), describe) {
            // The form is posted to an id, since a name may come to mean another tenant.
            (Ok(Scope::Tenant(id)), _) if visit.params.text("tenant") != id.to_string() => to(Some(id)),
            (Ok(scope), Describe::InScope(describe)) => describe(visit, scope)?.perform(visit).await,
            (Ok(Scope::Tenant(id)), Describe::InTenant(describe)) => {
                describe(visit, id)?.perform(visit).await
            }
            (Err(_), _) if !asked && only.is_some() => to(only),
            (scope, _) => self.ask(visit, describe, scope.err().filter(|_| asked).as_ref()).into(),
        })
    }

    fn ask(self, visit: &Visit, describe: Describe, fault: Option<&FormError>) -> Page {
        let inputs = match describe {
            Describe::InScope(_) => inputs(visit, "Tenant", "At app level instead", visit.me.tenant),
            Describe::InTenant(_) => vec![input(visit, "Tenant", visit.me.tenant)],
        };
        let body = html! {
            form.card.sheet {
                p.intro { (self.intro) }
                (form::inputs(&inputs, fault.map(|_| &visit.params), fault))
                .buttons { button.primary { "Continue" } a.button href=(visit.or_home(self.back.into())) { "Cancel" } }
            }
        };
        Page::new(self.title, body).refused(fault)
    }
}
