//! One request as handlers see it: from anyone, or from a member together with their authority.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use axum::http::{HeaderMap, Method, request::Parts};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use tenure_domain::{BuiltIn, Code, Refusal, Requester, Scope, Timestamp, limits};
use tenure_engine::{Client, Engine, Error, Me, Query};
use tenure_guard::{Caller, Rejection};
use tenure_projections::PageFilter;

use crate::entry;
use crate::fields::{Fields, link};
use crate::ui::frame::{self, Page};

const FORM_PATIENCE: Duration = Duration::from_secs(15);
/// Room for a role with every permission ticked.
const FORM_FIELDS: usize = 5_000;
/// The parameters that hold a place in a list. Each belongs to its moment and its filters.
const CURSORS: [&str; 6] = ["cursor", "claims", "groups", "devices", "keys", "ended"];

/// A request from someone who need not be signed in.
pub struct Incoming {
    pub engine: Engine,
    pub client: Client,
    pub caller: Result<Caller, Rejection>,
    pub headers: HeaderMap,
    pub path: String,
    /// The `{id}` of the path.
    pub id: String,
    pub params: Fields,
    pub posted: bool,
    pub form: Fields,
    pub began: Timestamp,
}

impl Incoming {
    /// Leaves the body unread.
    pub async fn from_head(parts: &mut Parts, engine: &Engine) -> Self {
        let ids = RawPathParams::from_request_parts(parts, engine).await.ok();
        let id = ids.as_ref().and_then(|ids| ids.iter().find(|(name, _)| *name == "id"));
        Self {
            engine: engine.clone(),
            client: parts.extensions.get().cloned().unwrap_or_default(),
            caller: Caller::from_request_parts(parts, engine).await,
            headers: parts.headers.clone(),
            path: parts.uri.path().to_owned(),
            id: id.map(|(_, id)| id.to_owned()).unwrap_or_default(),
            params: Fields::read(parts.uri.query().unwrap_or_default().as_bytes()),
            posted: parts.method == Method::POST,
            form: Fields::default(),
            began: SystemTime::now().into(),
        }
    }

    /// What was typed, if a form was posted.
    pub fn typed(&self) -> Option<&Fields> {
        self.posted.then_some(&self.form)
    }

    /// The parameters that still apply at another moment.
    pub fn filters(&self) -> impl Iterator<Item = (&str, &str)> {
        self.params.pairs().filter(|(name, value)| {
            !value.is_empty() && !CURSORS.contains(name) && !["at", "saved"].contains(name)
        })
    }

    pub fn here(&self) -> String {
        self.here_with("saved", "")
    }

    /// This page with one parameter set, or taken away by an empty value.
    pub fn here_with(&self, name: &str, value: &str) -> String {
        let kept = self.params.pairs().filter(|(own, _)| *own != name && *own != "saved");
        link(&self.path, kept.chain([(name, value)]))
    }
}

impl FromRequest<Engine> for Incoming {
    type Rejection = Response;

    async fn from_request(request: Request, engine: &Engine) -> Result<Self, Response> {
        let (mut parts, body) = request.into_parts();
        let incoming = Self::from_head(&mut parts, engine).await;
        if !incoming.posted {
            return Ok(incoming);
        }
        let form = read_form(Request::from_parts(parts, body)).await;
        Ok(Self { form: form.map_err(|refusal| frame::failure(&refusal.into()).alone())?, ..incoming })
    }
}

async fn read_form(request: Request) -> Result<Fields, Refusal> {
    let body = within(FORM_PATIENCE, Bytes::from_request(request, &())).await?;
    let body = body.map_err(|_| Code::TooLarge.because("this form is over 2 MiB, or was cut short"))?;
    if body.iter().filter(|byte| **byte == b'&').count() >= FORM_FIELDS {
        return Err(Code::TooLarge.because(format!("a form holds at most {FORM_FIELDS} fields")));
    }
    Ok(Fields::read(&body))
}

/// Reads a body against a deadline, so that a client that stalls cannot keep its connection.
pub async fn within<T>(patience: Duration, reading: impl Future<Output = T>) -> Result<T, Refusal> {
    let too_slow = |_| Code::TooSlow.because(format!("the form did not arrive within {patience:?}"));
    tokio::time::timeout(patience, reading).await.map_err(too_slow)
}

/// A request from a member who has claims. Clones are cheap.
#[derive(Clone)]
pub struct Visit {
    incoming: Arc<Incoming>,
    pub requester: Requester,
    pub query: Arc<Query>,
    pub me: Arc<Me>,
}

impl std::ops::Deref for Visit {
    type Target = Incoming;

    fn deref(&self) -> &Incoming {
        &self.incoming
    }
}

impl Visit {
    pub async fn admit(incoming: Incoming) -> Result<Self, Response> {
        let judged = async {
            let requester = Requester::Member(*incoming.caller.clone()?.principal());
            let query = incoming.engine.query(requester).await?;
            Ok::<_, Error>((requester, query.me()?, query))
        };
        match judged.await {
            Ok((requester, me, query)) => {
                Ok(Self { incoming: incoming.into(), requester, query: query.into(), me: me.into() })
            }
            Err(error) => Err(entry::turn_away(&incoming, &error)),
        }
    }

    pub fn can(&self, permission: BuiltIn) -> bool {
        self.query.authority().can(permission)
    }

    /// Whether to offer a change. Pages about the past offer none.
    pub fn offers(&self, permission: BuiltIn) -> bool {
        self.at().is_none() && self.can(permission)
    }

    /// The path, or the overview for someone who may change what the page shows and not read it.
    pub fn or_home(&self, path: String) -> String {
        use BuiltIn::{OwnRolesManage, RolesRead, TenantsRead, UsersRead};
        let needs_one_of: &[_] = match path.split(['/', '?']).skip(1).collect::<Vec<_>>()[..] {
            ["users", "invitations" | "keys", ..] | ["roles", "plans", ..] => return path,
            ["tenants", ..] => &[TenantsRead],
            ["users", ..] => &[UsersRead],
            ["roles", ..] => &[RolesRead, OwnRolesManage],
            _ => return path,
        };
        if needs_one_of.iter().any(|permission| self.can(*permission)) { path } else { "/".into() }
    }

    /// Where the visitor acts.
    pub fn scope(&self) -> Scope {
        self.me.tenant.map_or(Scope::App, Scope::Tenant)
    }

    pub fn is_app_level(&self) -> bool {
        self.query.authority().is_app_level()
    }

    /// The past moment that the page is about: the end of the second or minute that was typed, if that has come.
    pub fn at(&self) -> Option<String> {
        let passed = |(first, last)| self.began.min(last).max(first).to_string();
        self.params.span("at").map(passed).or_else(|| self.params.given("at"))
    }

    /// Every page of a list, as of the page's moment.
    pub async fn every<T, F>(&self, list: impl Fn(PageFilter) -> F) -> Result<Vec<T>, Error>
    where
        F: Future<Output = Result<tenure_projections::Page<T>, Error>>,
    {
        let (mut items, mut cursor) = (Vec::new(), None);
        loop {
            let page = list(PageFilter { at: self.at(), limit: Some(limits::PAGE), cursor }).await?;
            items.extend(page.items);
            cursor = page.next;
            if cursor.is_none() {
                return Ok(items);
            }
        }
    }

    /// A link that stays at the same moment.
    pub fn then(&self, path: &str) -> String {
        link(path, [("at", self.params.text("at").as_str())])
    }

    pub fn respond(&self, made: Result<impl Into<Outcome>, Error>) -> Response {
        match made.map(Into::into) {
            Ok(Outcome::Page(page)) => page.framed(self),
            Ok(Outcome::Other(response)) => response,
            Err(error) => frame::failure(&error).framed(self),
        }
    }
}

impl FromRequest<Engine> for Visit {
    type Rejection = Response;

    async fn from_request(request: Request, engine: &Engine) -> Result<Self, Response> {
        Self::admit(Incoming::from_request(request, engine).await?).await
    }
}

pub enum Outcome {
    Page(Page),
    Other(Response),
}

impl Outcome {
    pub fn redirect(to: &str) -> Self {
        Self::Other(axum::response::Redirect::to(to).into_response())
    }
}

impl From<Page> for Outcome {
    fn from(page: Page) -> Self {
        Self::Page(page)
    }
}

/// The route of a page for members. A refusal is shown in the same frame.
pub fn page<F, T>(show: fn(Visit) -> F) -> MethodRouter<Engine>
where
    F: Future<Output = Result<T, Error>> + Send + 'static,
    T: Into<Outcome> + 'static,
{
    get(move |visit: Visit| async move {
        let made = show(visit.clone()).await;
        visit.respond(made)
    })
}
