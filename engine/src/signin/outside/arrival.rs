//! What becomes of someone whom a provider has named.

use oauth2::http::{HeaderMap, HeaderValue};
use serde::{Deserialize, Serialize};
use tenure_domain::rules::accounts::AdoptIdentity;
use tenure_domain::rules::invites::AcceptInvite;
use tenure_domain::{Code, Identity, Position, Requester, UserId, UserStatus, text};
use uuid::Uuid;

use super::Landing;
use super::sealed::Sealed;
use crate::providers::{Assertion, Provider};
use crate::secrets::Client;
use crate::signin::joining::InvitePass;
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
    User { id: Uuid, since: u64 },
    Stranger { identity: Identity, verified: bool },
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
            Known::User { id, since } => Proof::User(Proven { user: UserId(id), since: Position(since) }),
            Known::Stranger { identity, verified } => {
                let missing =
                    || Code::Malformed.because("missing field `email`: the provider gave no address");
                let email = self.email.or(typed).ok_or_else(missing)?;
                Proof::Outside { identity, email, verified, name: self.name }
            }
        })
    }
}

impl SignIns {
    /// The visitor whose cookie came with a request, for 15 minutes after the provider named them.
    pub async fn visitor(&self, headers: &HeaderMap) -> Result<Option<Visitor>, Error> {
        self.read_cookie(headers).await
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
    ) -> Result<Option<Proven>, Error> {
        let mut snapshot = self.node.current().await?;
        if snapshot.state.user_with_identity(&said.identity).is_none()
            && provider.options.link_by_email
            && said.verified
            && let Some(email) = said.email.clone().filter(|it| snapshot.state.user_with_email(it).is_some())
        {
            self.writer
                .write_one(Requester::System, AdoptIdentity { email, identity: said.identity.clone() })
                .await?;
            snapshot = self.node.current().await?;
        }
        match snapshot.state.user_with_identity(&said.identity) {
            Some(user) if user.status != UserStatus::Enabled => {
                Err(Code::InvalidCredentials.because("this account cannot sign in").into())
            }
            user => Ok(user.map(|user| Proven { user: user.id, since: snapshot.position() })),
        }
    }

    pub(super) async fn arrive(
        &self,
        provider: &Provider,
        said: Assertion,
        invite: Option<String>,
        return_to: String,
        client: &Client,
    ) -> Result<Landing, Error> {
        let proven = self.recognise(provider, &said).await?;
        let snapshot = self.node.current().await?;
        let user = proven.and_then(|proven| snapshot.state.user(proven.user));
        let vouched = said.email.clone().filter(|_| said.verified);
        let (email, known_as) = match proven {
            Some(Proven { user: id, since }) => (
                user.and_then(|user| user.profile.email.as_deref()).map(str::to_owned),
                Known::User { id: id.0, since: since.0 },
            ),
            None if said.email.as_ref().is_some_and(|it| snapshot.state.user_with_email(it).is_some()) => {
                let detail = "this address belongs to an account that signs in another way";
                return Err(Code::EmailTaken.because(detail).into());
            }
            None => (said.email, Known::Stranger { identity: said.identity, verified: said.verified }),
        };
        let location = return_to.clone();
        let visitor =
            Visitor { provider: provider.options.name.clone(), email, name: said.name, return_to, known_as };
        let member = proven.filter(|_| user.is_some_and(|user| !user.memberships.is_empty()));
        let page = match (invite, member) {
            // Shown and not accepted: anyone can invite an address, and then send its owner this way by a link.
            (Some(token), _) => {
                visitor.clone().proof(Some(self.preview_invite(&token).await?.email))?;
                self.node.settings().page(&format!("/invite?token={token}"))
            }
            (None, Some(proven)) => {
                let signed_in = self.sign_in(proven, &ScopeChoice::Oldest, client).await?;
                let session = signed_in.cookie.map(|cookie| self.guard.session_cookie(&cookie));
                return Ok(Landing {
                    location,
                    cookies: session.into_iter().chain([self.clear_visitor()]).collect(),
                });
            }
            (None, None) => {
                let own = visitor.email.as_deref().map(text::fold);
                let vouched = vouched.filter(|vouched| Some(text::fold(vouched)) == own);
                self.way_in(vouched.as_deref()).await?
            }
        };
        Ok(Landing { location: page, cookies: vec![self.set_cookie(&visitor).await?] })
    }

    /// The page of the newest invitation to a verified address, or else sign-up. The invitation is shown and
    /// not accepted, because any tenant's admin can invite any address.
    async fn way_in(&self, verified: Option<&str>) -> Result<String, Error> {
        let (snapshot, now) = (self.node.current().await?, now());
        let invite = verified.and_then(|email| {
            (snapshot.state.open_invites())
                .filter(|invite| {
                    now < invite.expires && AcceptInvite::check_address(invite, Some(email)).is_ok()
                })
                .max_by_key(|invite| invite.created)
        });
        Ok(self.node.settings().page(&match invite {
            Some(invite) => format!("/invite?token={}", self.seal(&InvitePass(invite.id.0)).await?),
            None => "/signup".into(),
        }))
    }
}
