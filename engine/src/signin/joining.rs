//! What people do before they are signed in: sign up, accept an invitation, reset a password.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_domain::rules::accounts::ResetPassword;
use tenure_domain::rules::invites::AcceptInvite;
use tenure_domain::rules::joining::{Joiner, Newcomer};
use tenure_domain::rules::plans::SignUp;
use tenure_domain::{
    Code, Created, Identity, Invite, Password, Requester, Scope, SecretId, TenantId, Timestamp, UserId,
};
use utoipa::ToSchema;
use uuid::Uuid;

use super::outside::sealed::Sealed;
use super::{Proven, SignIns, SignedIn};
use crate::node::Snapshot;
use crate::secrets::{Client, Ticket};
use crate::write::Verdict;
use crate::{Error, now};

/// How someone who joins shows who they are.
#[derive(Clone, Debug)]
pub enum Proof {
    /// The password of the account with this address, or the one chosen for a new account.
    Password { email: String, password: Password, name: Option<String> },
    /// Someone who is signed in, or whom a provider has named.
    User(Proven),
    /// Someone whom a provider has named, and who has no account.
    Outside { identity: Identity, email: String, verified: bool, name: Option<String> },
}

/// A plan that anyone may sign up for.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct OpenPlan {
    pub name: Arc<str>,
    /// The roles that the tenant offers.
    pub tenant_roles: Vec<Arc<str>>,
    pub owner_roles: Vec<Arc<str>>,
}

/// What the holder of an invitation's token may know of it.
#[derive(Clone, Debug)]
pub struct InvitePreview {
    pub email: String,
    /// None at app level.
    pub tenant_name: Option<Arc<str>>,
    pub roles: Vec<Arc<str>>,
    pub expires: Timestamp,
}

/// Stands in for an invitation's token, for someone whose address a trusted provider has just vouched for.
#[derive(Serialize, Deserialize)]
pub(crate) struct InvitePass(pub Uuid);

impl Sealed for InvitePass {
    const NAME: &'static str = "invite_pass";
}

impl SignIns {
    pub async fn open_plans(&self) -> Result<Vec<OpenPlan>, Error> {
        let snapshot = self.node.current().await?;
        let catalog = snapshot.state.catalog();
        let plans = catalog.plans().filter(|plan| plan.open).map(|plan| OpenPlan {
            name: plan.name.clone(),
            tenant_roles: catalog.role_names(&plan.tenant_roles),
            owner_roles: catalog.role_names(&plan.owner_roles),
        });
        Ok(plans.collect())
    }

    /// Makes tenant, user and membership in one record, and signs the person in.
    pub async fn sign_up(
        &self,
        tenant_name: String,
        plan: String,
        proof: Proof,
        client: &Client,
    ) -> Result<SignedIn, Error> {
        let throttle = self.secrets.keys.digests.digest(&[b"sign-up", client.network().as_bytes()]);
        self.secrets
            .count_attempt(&throttle, self.node.settings().signups_per_hour, 3_600, "sign-ups")
            .await?;
        let joiner = self.joiner(proof, client).await.map_err(|error| match error.code() {
            Code::InvalidCredentials => Code::EmailTaken
                .because("this address already has an account; give its password to add a tenant to it")
                .into(),
            _ => error,
        })?;
        let user = joiner.user();
        let accepted = self.writer.write_one(Requester::Public, SignUp { tenant_name, plan, joiner }).await?;
        let Verdict::Written(written) = &accepted.verdict else { return Err(wrote_nothing()) };
        let [Some(Created::Number(tenant))] = written.results[..] else { return Err(wrote_nothing()) };
        self.sign_in(
            Proven { user, since: accepted.position() },
            &Scope::Tenant(TenantId(tenant)).into(),
            client,
        )
        .await
    }

    pub async fn preview_invite(&self, token: &str) -> Result<InvitePreview, Error> {
        let snapshot = self.node.current().await?;
        let (state, invite) = (&snapshot.state, self.invite(&snapshot, token).await?);
        let tenant =
            invite.scope.tenant().map(|id| state.tenant(id).ok_or_else(AcceptInvite::unknown)).transpose()?;
        Ok(InvitePreview {
            email: invite.email.clone().unwrap_or_default(),
            tenant_name: tenant.map(|tenant| tenant.name.clone()),
            roles: state.catalog().role_names(&invite.roles),
            expires: invite.expires,
        })
    }

    /// Accepts an invitation, and signs the person in to its scope.
    pub async fn accept_invite(&self, token: &str, proof: Proof, client: &Client) -> Result<SignedIn, Error> {
        let snapshot = self.node.current().await?;
        let invite = self.invite(&snapshot, token).await?;
        if let Proof::Password { email, .. } = &proof {
            // Before any password is tried, so that a token is no help in guessing other people's.
            AcceptInvite::check_address(invite, Some(email))?;
        }
        let joiner = self.joiner(proof, client).await?;
        let user = joiner.user();
        let accepted =
            self.writer.write_one(Requester::Public, AcceptInvite { invite: invite.id, joiner }).await?;
        self.sign_in(Proven { user, since: accepted.position() }, &invite.scope.into(), client).await
    }

    /// Sets a password with the token of `create_password_reset`, and ends the user's sessions.
    pub async fn reset_password(&self, token: &str, password: Password) -> Result<(), Error> {
        self.require_passwords()?;
        let snapshot = self.node.current().await?;
        let user = Ticket::Reset.id_in(token).and_then(|id| snapshot.state.user(UserId(id)));
        let user = user.ok_or_else(ResetPassword::unknown)?;
        let reset = snapshot.state.password_reset(user).ok_or_else(ResetPassword::unknown)?.secret;
        if !Ticket::matches(self.node.vault(), reset, token).await? {
            return Err(ResetPassword::unknown().into());
        }
        self.writer
            .write_one(Requester::Public, ResetPassword { user: user.id, reset, password })
            .await
            .map(drop)
    }

    async fn invite<'a>(&self, snapshot: &'a Snapshot, token: &str) -> Result<&'a Invite, Error> {
        if let Some(InvitePass(id)) = self.unseal(token).await? {
            return Ok(AcceptInvite::open(&snapshot.state, SecretId(id), now())?);
        }
        let id = Ticket::Invite.id_in(token).map(SecretId).ok_or_else(AcceptInvite::unknown)?;
        let invite = AcceptInvite::open(&snapshot.state, id, now())?;
        let genuine = Ticket::matches(self.node.vault(), id, token).await?;
        if genuine { Ok(invite) } else { Err(AcceptInvite::unknown().into()) }
    }

    async fn joiner(&self, proof: Proof, client: &Client) -> Result<Joiner, Error> {
        let id = UserId(Uuid::now_v7());
        let existing = |Proven { user, since }| Joiner::Existing { user, since };
        Ok(match proof {
            Proof::User(proven) => existing(proven),
            Proof::Password { email, password, name } => {
                self.require_passwords()?;
                if self.node.current().await?.state.user_with_email(&email).is_some() {
                    return self.check_credentials(&email, &password, client).await.map(existing);
                }
                Joiner::New(Newcomer {
                    id,
                    email,
                    name,
                    verified: false,
                    password: Some(password),
                    identity: None,
                })
            }
            Proof::Outside { identity, email, verified, name } => {
                Joiner::New(Newcomer { id, email, name, verified, password: None, identity: Some(identity) })
            }
        })
    }
}

fn wrote_nothing() -> Error {
    Error::Unavailable("a sign-up was accepted without a tenant".into())
}
