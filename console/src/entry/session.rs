//! Signing in, switching and signing out.

use axum::response::{IntoResponse, Redirect, Response};
use maud::html;
use tenure_domain::{Code, Password, TenantId};
use tenure_engine::{Error, ScopeChoice, SignedIn};

use super::{go_with, providers, turn_away, welcome};
use crate::fields::link;
use crate::ui::form::{self, FormError, Input};
use crate::ui::frame::{self, Page};
use crate::visit::Incoming;

pub async fn sign_in(incoming: Incoming) -> Response {
    let engine = &incoming.engine;
    let return_to =
        engine.settings().return_address(&incoming.params.text("return_to")).unwrap_or("/".into());
    let inputs = [
        Input::email().autocomplete("username"),
        Input::password("password", "Password", "current-password"),
    ];
    let mut fault = None;
    if incoming.posted {
        match with_password(&incoming).await {
            Ok(signed_in) => return welcome(&incoming, &signed_in, &return_to).await,
            Err(error) => fault = Some(FormError::among(&error, &inputs)),
        }
    }
    let open = engine.sign_ins().open_plans().await.is_ok_and(|plans| !plans.is_empty());
    let body = html! {
        @if incoming.params.has("reset") { p.notice.good role="status" { "Your password is set. Sign in with it." } }
        @if let Some(code) = incoming.params.given("error") { p.notice.bad role="alert" { (providers::failure(&code)) } }
        (providers::buttons(engine, &return_to, ""))
        @if engine.settings().passwords {
            form.stack method="post" action=(link("/sign-in", [("return_to", return_to.as_str())])) {
                (form::inputs(&inputs, incoming.typed(), fault.as_ref()))
                button.primary { "Sign in" }
            }
            p.aside { a href="/forgot" { "Forgot your password?" } }
        }
        @if open { p.aside { "New here? " a href="/signup" { "Sign up" } } }
    };
    Page::new("Sign in", body).refused(fault.as_ref()).alone()
}

async fn with_password(incoming: &Incoming) -> Result<SignedIn, Error> {
    let Incoming { engine, form, client, .. } = incoming;
    let proven = engine
        .sign_ins()
        .check_credentials(&form.text("email"), &Password::new(form.text("password")), client)
        .await?;
    engine.sign_ins().sign_in(proven, &ScopeChoice::Oldest, client).await
}

/// With no scope named, to the oldest membership that has claims.
pub async fn switch(incoming: Incoming) -> Response {
    let Incoming { engine, params, .. } = &incoming;
    let switched = async {
        let tenant = params.has("tenant").then(|| params.number::<TenantId>("tenant")).transpose()?;
        let choice = ScopeChoice::new(tenant.map(Into::into), params.has("app"))?;
        engine
            .sign_ins()
            .switch(engine.guard().presented(&incoming.headers).await?, &choice, &incoming.client)
            .await
    };
    match (switched.await, &incoming.caller) {
        (Ok(switched), _) => go_with(engine.sign_ins().switch_cookies(&switched), "/"),
        (Err(_), Err(rejection)) => turn_away(&incoming, &rejection.clone().into()),
        (Err(error), Ok(_)) => frame::failure(&error).alone(),
    }
}

pub async fn sign_out(incoming: Incoming) -> Response {
    let engine = &incoming.engine;
    match engine.sign_ins().sign_out(&incoming.headers).await {
        // Unless the session is known to be over, the page must not say so.
        Err(error) if error.code().status() != Code::NotSignedIn.status() => frame::failure(&error).alone(),
        _ => (engine.sign_ins().sign_out_headers(), Redirect::to("/sign-in")).into_response(),
    }
}
