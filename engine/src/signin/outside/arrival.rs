//! What becomes of someone whom a provider has named.

use oauth2::http::{HeaderMap, HeaderValue};
use serde::{Deserialize, Serialize};
use tenure_domain::rules::identities::AdoptIdentity;
use tenure_domain::rules::invites::AcceptInvite;
use tenure_domain::rules::joining::Vouched;
use tenure_domain::{Code, Identity, Position, Requester, State, UserId, text};
use uuid::Uuid;

use super::Landing;
use super::sealed::Sealed;
use crate::node::{SignInMethod, SignInOutcome};
use crate::providers::{Assertion, Provider};
use crate::secrets::Client;
use crate::signin::joining::{InvitePass, Invited};
use crate::signin::{Proof, Proven, ScopeChoice, SignIns};
use crate::{Error, now};

/// Someone whom a provider has named, and who is not a member of anything yet.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Visitor {
    /// The provider's name.
    pub provider: String,
    /// None if the provider gave no address: ask for one.
    pub email: Option<String>,
    pub name: Option<String>,
    /// Where they were going. It has been checked.
    pub return_to: String,
    #[serde(rename = "standing")]
    known_as: Known,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Known {
    User {
        id: Uuid,
        since: u64,
    },
    Stranger {
        identity: Identity,
        verified: bool,
        #[serde(default)]
        proved: bool,
    },
}

impl Sealed for Visitor {
    const NAME: &'static str = "tenure_visitor";
}

impl Visitor {
    /// For signing up or accepting an invitation. `typed` is the address that the person gave, if any.
    pub fn proof(self, typed: Option<String>) -> Result<Proof, Error> {
        if let (Some(known), Some(typed)) = (&self.email, &typed)
            && text::fold(known) != text::fold(typed)
        {
            return Err(Code::WrongAddress.because("you signed in with another e-mail address").into());
        }
        Ok(match self.known_as {
            Known::User { id, since } => Proof::User(Proven {
                user: UserId(id),
                since: Position(since),
                method: SignInMethod::Provider,
            }),
            Known::Stranger { identity, verified, proved } => {
                let vouched = if proved {
                    Vouched::Proved
                } else if verified {
                    Vouched::Verified
                } else {
                    Vouched::No
                };
                let missing =
                    || Code::Malformed.because("missing field `email`: the provider gave no address");
                let email = self.email.or(typed).ok_or_else(missing)?;
                Proof::Outside { identity, email, vouched, name: self.name }
            }
        })
    }
}

impl SignIns {
    /// The visitor whose cookie came with a request, for 15 minutes after the provider named them.
    pub async fn visitor(&self, headers: &HeaderMap) -> Result<Option<Visitor>, Error> {
        self.read_cookie(headers).await
    }

    /// The full names of the tenants in which a visitor is a member already.
    pub async fn tenants_of(&self, visitor: &Visitor) -> Result<Vec<String>, Error> {
        let (Known::User { id, .. }, snapshot) = (&visitor.known_as, self.node.current().await?) else {
            return Ok(Vec::new());
        };
        let held = snapshot.state.user(UserId(*id)).into_iter().flat_map(|user| &user.memberships);
        Ok(held.filter_map(|held| held.scope.tenant()).map(|id| snapshot.state.full_name(id)).collect())
    }

    /// The headers for someone who signs out. The visitor's cookie goes too, since it could sign them in again.
    pub fn sign_out_headers(&self) -> HeaderMap {
        let cookies = [self.guard.clear_cookie(), self.clear_visitor()];
        cookies.into_iter().map(|cookie| (reqwest::header::SET_COOKIE, cookie)).collect()
    }

    /// The `Set-Cookie` value for a visitor who has joined.
    pub fn clear_visitor(&self) -> HeaderValue {
        self.clear_cookie::<Visitor>()
    }

    /// The user who has this identity, or who may adopt it now.
    pub(crate) async fn recognise(
        &self,
        provider: &Provider,
        said: &Assertion,
        client: &Client,
    ) -> Result<Option<Proven>, Error> {
        let mut snapshot = self.node.current().await?;
        let (state, proved) = (&snapshot.state, said.vouched == Vouched::Proved);
        let has_news = |email: &String| match state.user_with_identity(&said.identity) {
            Some(user) => proved && user.has_email(email) && !user.address.proved,
            None => {
                provider.options.link_by_email
                    && said.vouched != Vouched::No
                    && state.holder_of(email).is_some()
            }
        };
        if let Some(email) = said.email.clone().filter(has_news) {
            let adoption = AdoptIdentity { email, identity: said.identity.clone(), proved };
            self.writer.write_one(Requester::System, adoption).await?;
            snapshot = self.node.current().await?;
        }
        let (state, method) = (&snapshot.state, SignInMethod::Provider);
        match state.user_with_identity(&said.identity) {
            Some(user) if !state.may_come_in(user) => {
                self.node.note_sign_in(state, client.attempt(Some(user), SignInOutcome::Failed, method));
                Err(Code::InvalidCredentials.because("this account cannot sign in").into())
            }
            user => Ok(user.map(|user| Proven { user: user.id, since: snapshot.position(), method })),
        }
    }

    pub(super) async fn arrive(
        &self,
        provider: &Provider,
        said: Assertion,
        invite: Option<String>,
        return_to: String,
        (client, request): (&Client, &HeaderMap),
    ) -> Result<Landing, Error> {
        let is_first_time = self.node.current().await?.state.user_with_identity(&said.identity).is_none();
        let proven = self.recognise(provider, &said, client).await?;
        let snapshot = self.node.current().await?;
        let state = &snapshot.state;
        let user = proven.and_then(|proven| state.user(proven.user));
        let vouched = said
            .email
            .clone()
            .filter(|it| said.vouched != Vouched::No && user.is_none_or(|user| user.has_email(it)));
        let (email, known_as) = match proven {
            Some(Proven { user: id, since, .. }) => (
                user.and_then(|user| user.profile.email.as_deref()).map(str::to_owned),
                Known::User { id: id.0, since: since.0 },
            ),
            None => {
                if let Some(holder) = said.email.as_deref().and_then(|email| state.holder_of(email)) {
                    let token = invite.as_deref().ok_or_else(AdoptIdentity::refusal)?;
                    let Invited { invite, mailed } = self.invite(&snapshot, token).await?;
                    if !AcceptInvite::opens(state, invite, mailed, holder, now()) {
                        return Err(AdoptIdentity::refusal().into());
                    }
                }
                let (verified, proved) = (said.vouched != Vouched::No, said.vouched == Vouched::Proved);
                (said.email, Known::Stranger { identity: said.identity, verified, proved })
            }
        };
        let location = return_to.clone();
        let visitor =
            Visitor { provider: provider.options.name.clone(), email, name: said.name, return_to, known_as };
        let member = proven.filter(|_| user.is_some_and(|user| !user.memberships.is_empty()));
        // Any tenant can have added someone who has never been here, so an invitation comes before that.
        let awaited = vouched.filter(|_| {
            member.is_none() || (is_first_time && user.is_some_and(|it| it.opened_at().is_some()))
        });
        let page = match (invite, awaited.and_then(|email| newest_invite(state, &email)), member) {
            // Shown and not accepted: anyone can invite an address, and then send its owner this way by a link.
            (Some(token), ..) => {
                visitor.clone().proof(Some(self.preview_invite(&token).await?.email))?;
                format!("/invite?token={token}")
            }
            (None, Some(pass), _) => format!("/invite?token={}", self.seal(&pass).await?),
            (None, None, None) => "/signup".into(),
            (None, None, Some(proven)) => {
                let signed_in = self.sign_in(proven, &ScopeChoice::Oldest, client).await?;
                let session = self.replace_cookie(&signed_in, request).await?;
                return Ok(Landing {
                    location,
                    cookies: session.into_iter().chain([self.clear_visitor()]).collect(),
                });
            }
        };
        Ok(Landing {
            location: self.node.settings().page(&page),
            cookies: vec![self.set_cookie(&visitor).await?],
        })
    }
}

/// The newest invitation of the address that can be accepted.
fn newest_invite(state: &State, email: &str) -> Option<InvitePass> {
    let good = state.invites_to(email).filter(|invite| {
        AcceptInvite::open(state, invite.id, now()).is_ok()
            && AcceptInvite::check_standing(state, invite, now()).is_ok()
    });
    good.max_by_key(|invite| invite.created).map(|invite| InvitePass(invite.id.0))
}
