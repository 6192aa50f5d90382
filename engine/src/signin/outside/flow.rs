//! A browser's trip to a provider and back.

use aws_lc_rs::constant_time::verify_slices_are_equal;
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use oauth2::http::{HeaderMap, HeaderValue, Method};
use oauth2::{PkceCodeVerifier, RedirectUrl};
use serde::{Deserialize, Serialize};
use tenure_domain::rules::identities::LinkIdentity;
use tenure_domain::{Code, Denial, Identity, Principal, SessionId, text};
use tenure_guard::internal::Presented;
use uuid::Uuid;

use super::sealed::{LIFETIME_SECONDS, Sealed};
use crate::providers::{Challenge, refused};
use crate::secrets::{Client, random};
use crate::signin::SignIns;
use crate::{Error, now};

/// Trips that one browser may be on at once. A further one ends the oldest, or its cookies would pile up.
const FLOWS: usize = 4;

/// The latest is in the cookie of this name. Each is also in one whose name ends in a part of its state, where a
/// second tab cannot replace it.
#[derive(Serialize, Deserialize)]
struct Flow {
    provider: String,
    state: String,
    return_to: String,
    purpose: Purpose,
}

impl Sealed for Flow {
    const NAME: &'static str = "tenure_flow";
}

fn tag_of(state: &str) -> String {
    format!("_{state:.8}")
}

#[derive(Serialize, Deserialize)]
enum Purpose {
    SignIn { invite: Option<String> },
    Link { session: Uuid },
}

/// The way to a provider.
pub struct Departure {
    pub url: String,
    /// `Set-Cookie` values.
    pub cookies: Vec<HeaderValue>,
}

/// What a provider sends the browser back with. Other parameters are ignored.
#[derive(Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Callback {
    code: Option<String>,
    state: Option<String>,
    iss: Option<String>,
    error: Option<String>,
}

/// Where the browser goes next.
pub struct Landing {
    pub location: String,
    /// `Set-Cookie` values.
    pub cookies: Vec<HeaderValue>,
}

impl SignIns {
    /// Begins a sign-in. With the token of an invitation, it ends in accepting that.
    pub async fn start_outside(
        &self,
        provider: &str,
        return_to: Option<&str>,
        invite: Option<String>,
        headers: &HeaderMap,
    ) -> Result<Departure, Error> {
        if let Some(token) = &invite {
            self.preview_invite(token).await?;
        }
        self.depart(provider, return_to, Purpose::SignIn { invite }, headers).await
    }

    /// Begins to link a further identity to whoever is signed in. `headers` are those of a same-site write.
    pub async fn start_linking(
        &self,
        provider: &str,
        return_to: Option<&str>,
        headers: &HeaderMap,
    ) -> Result<Departure, Error> {
        if !matches!(self.guard.presented(headers).await?, Presented::Cookie(_)) {
            return Err(Code::KeyNotAllowed.because("linking needs the cookie, not a token or a key").into());
        }
        let (_, session) = self.signed_in(&Method::POST, headers).await?;
        self.require_recent(session, "linking").await?;
        self.depart(provider, return_to, Purpose::Link { session: session.0 }, headers).await
    }

    /// Finishes what this browser began.
    pub async fn finish_outside(
        &self,
        provider: &str,
        callback: Callback,
        headers: &HeaderMap,
        client: &Client,
    ) -> Result<Landing, Error> {
        let provider = self.node.settings().providers.named(provider)?;
        let state = callback.state.unwrap_or_default();
        let latest = self.read_cookie::<Flow>(headers).await?;
        let is_latest = latest.as_ref().is_some_and(|latest| tag_of(&latest.state) == tag_of(&state));
        let (held, tag) = (self.cookies::<Flow>(headers), tag_of(&state));
        let is_altered = latest.is_none() && held.iter().any(|(tag, _)| tag.is_empty());
        let flow = match held.iter().find(|(own, _)| *own == tag) {
            Some((_, own)) if !is_latest && !is_altered => self.unseal(own).await?,
            _ => latest,
        };
        let flow = flow.filter(|flow| {
            flow.provider == provider.options.name
                && verify_slices_are_equal(flow.state.as_bytes(), state.as_bytes()).is_ok()
        });
        let flow =
            flow.ok_or_else(|| refused("the state is not that of a sign-in begun here; start again"))?;
        if let Some(error) = &callback.error {
            let detail = format!("the provider did not sign you in: {}", text::quote(error));
            return Err(Code::InvalidCredentials.because(detail).into());
        }
        let code = callback.code.ok_or_else(|| Code::Malformed.because("missing field `code`"))?;
        self.spend(&flow).await?;
        let assertion = provider.redeem(code, callback.iss.as_deref(), self.challenge(&flow).await?).await?;
        let mut landing = match flow.purpose {
            Purpose::SignIn { invite } => {
                self.arrive(provider, assertion, invite, flow.return_to, (client, headers)).await?
            }
            Purpose::Link { session } => {
                self.link(assertion.identity, SessionId(session), headers).await?;
                Landing { location: flow.return_to, cookies: Vec::new() }
            }
        };
        landing.cookies.extend(is_latest.then(|| self.clear_cookie::<Flow>()));
        landing.cookies.push(self.clear_tagged_cookie::<Flow>(&tag));
        Ok(landing)
    }

    async fn depart(
        &self,
        name: &str,
        return_to: Option<&str>,
        purpose: Purpose,
        headers: &HeaderMap,
    ) -> Result<Departure, Error> {
        let settings = self.node.settings();
        let provider = settings.providers.named(name)?;
        let return_to = match return_to {
            Some(asked) => settings.return_address(asked)?,
            None => settings.page("/"),
        };
        let flow = Flow {
            provider: name.into(),
            state: URL_SAFE_NO_PAD.encode(random::<32>()?),
            return_to,
            purpose,
        };
        let url = provider.authorization_url(self.challenge(&flow).await?).await?;
        let mut cookies =
            vec![self.set_cookie(&flow).await?, self.set_tagged_cookie(&tag_of(&flow.state), &flow).await?];
        // Browsers send the oldest first.
        let earlier = self.cookies::<Flow>(headers).into_iter().rev().filter(|(tag, _)| !tag.is_empty());
        cookies.extend(
            earlier.skip(FLOWS - 1).take(FLOWS).map(|(tag, _)| self.clear_tagged_cookie::<Flow>(tag)),
        );
        Ok(Departure { url, cookies })
    }

    /// The nonce and the verifier are derived, so the verifier never passes through the browser.
    async fn challenge(&self, flow: &Flow) -> Result<Challenge, Error> {
        let callback = self.node.settings().url(&format!("/v1/providers/{}/callback", flow.provider));
        Ok(Challenge {
            callback: RedirectUrl::new(callback).map_err(|error| Error::Setup(error.to_string()))?,
            state: flow.state.clone(),
            nonce: self.vouch("nonce", &flow.state).await?,
            verifier: PkceCodeVerifier::new(self.vouch("verifier", &flow.state).await?),
        })
    }

    /// A state works once, on whichever node, even with a provider that takes a code twice.
    async fn spend(&self, flow: &Flow) -> Result<(), Error> {
        let key = self.secrets.keys.digests.digest(&[b"callback", flow.state.as_bytes()]);
        match self.node.vault().count_attempt(&key, now(), 2 * LIFETIME_SECONDS).await? {
            (1, _) => Ok(()),
            _ => Err(refused("this callback has been used; start again")),
        }
    }

    async fn link(&self, identity: Identity, began_in: SessionId, headers: &HeaderMap) -> Result<(), Error> {
        let (principal, session) = self.signed_in(&Method::GET, headers).await?;
        if session != began_in {
            return Err(Denial::SessionEnded.into());
        }
        let Identity { issuer, subject } = identity;
        self.writer.write_for(principal, LinkIdentity { user: principal.user.into(), issuer, subject }).await
    }

    async fn signed_in(&self, method: &Method, headers: &HeaderMap) -> Result<(Principal, SessionId), Error> {
        let principal = *self.guard.authenticate(method, headers).await?.caller.principal();
        Ok((principal, principal.session().ok_or(Denial::SessionEnded)?.id))
    }
}
