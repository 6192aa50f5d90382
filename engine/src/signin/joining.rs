//! What people do before they are signed in: sign up, or accept an invitation.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_domain::rules::invites::AcceptInvite;
use tenure_domain::rules::joining::{Joiner, Newcomer, Vouched};
use tenure_domain::rules::plans::SignUp;
use tenure_domain::{
    Code, Created, Identity, Invite, Password, Requester, Scope, SecretId, TenantId, Timestamp, UserId,
};
use utoipa::ToSchema;
use uuid::Uuid;

use super::outside::sealed::Sealed;
use super::{Proven, SignIns, SignedIn};
use crate::node::{SignInMethod, Snapshot};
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
    Outside { identity: Identity, email: String, vouched: Vouched, name: Option<String> },
}

/// A plan that anyone may sign up for.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct OpenPlan {
    pub name: Arc<str>,
    /// The roles that the tenant offers.
    pub tenant_roles: Vec<Arc<str>>,
    pub owner_roles: Vec<Arc<str>>,
    pub max_members: Option<u32>,
    pub max_tenants: Option<u32>,
}

/// What the holder of an invitation's token may know of it.
#[derive(Clone, Debug)]
pub struct InvitePreview {
    pub email: String,
    /// None at app level.
    pub tenant_name: Option<Arc<str>>,
    pub tenant_full_name: Option<String>,
    pub roles: Vec<Arc<str>>,
    /// When the membership is to end.
    pub until: Option<Timestamp>,
    pub expires: Timestamp,
    /// Whether the address has an account whose password another would replace. Only a mailed token tells.
    pub replaces_password: bool,
}

/// Stands in for an invitation's token, for someone whose address a trusted provider has just vouched for.
#[derive(Serialize, Deserialize)]
pub(crate) struct InvitePass(pub Uuid);

/// An open invitation whose token has been presented.
pub(super) struct Invited<'a> {
    pub invite: &'a Invite,
    /// Whether it was the mailed token.
    pub mailed: bool,
}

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
            max_members: plan.max_members,
            max_tenants: plan.max_tenants,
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
        let method = proof.method();
        let joiner = self.joiner(proof, client).await?;
        let (Joiner::Existing { user, .. } | Joiner::New(Newcomer { id: user, .. })) = joiner;
        let accepted = self.writer.write_one(Requester::Public, SignUp { tenant_name, plan, joiner }).await;
        let accepted = accepted.map_err(|error| match error.code() {
            Code::EmailTaken if method == SignInMethod::Password => Code::EmailTaken
                .because("this address already has an account; give its password to add a tenant to it")
                .into(),
            _ => error,
        })?;
        let Verdict::Written(written) = &accepted.verdict else { return Err(wrote_nothing()) };
        let [Some(Created::Number(tenant))] = written.results[..] else { return Err(wrote_nothing()) };
        self.sign_in(
            Proven { user, since: accepted.position(), method },
            &Scope::Tenant(TenantId(tenant)).into(),
            client,
        )
        .await
    }

    pub async fn preview_invite(&self, token: &str) -> Result<InvitePreview, Error> {
        let snapshot = self.node.current().await?;
        let (state, Invited { invite, mailed }) = (&snapshot.state, self.invite(&snapshot, token).await?);
        let holder = invite.email.as_deref().and_then(|email| state.holder_of(email));
        let tenant =
            invite.scope.tenant().map(|id| state.tenant(id).ok_or_else(AcceptInvite::unknown)).transpose()?;
        AcceptInvite::check_standing(state, invite, now())?;
        let with_password = holder.filter(|holder| holder.password.is_some());
        Ok(InvitePreview {
            replaces_password: with_password
                .is_some_and(|holder| AcceptInvite::opens(state, invite, mailed, holder, now())),
            email: invite.email.clone().unwrap_or_default(),
            tenant_name: tenant.map(|tenant| tenant.name.clone()),
            tenant_full_name: tenant.map(|tenant| state.full_name(tenant.id)),
            roles: state.catalog().role_names(&invite.roles),
            until: invite.ends.until,
            expires: invite.expires,
        })
    }

    /// Accepts an invitation, and signs the person in to its scope.
    pub async fn accept_invite(&self, token: &str, proof: Proof, client: &Client) -> Result<SignedIn, Error> {
        let snapshot = self.node.current().await?;
        let Invited { invite, mailed } = self.invite(&snapshot, token).await?;
        let method = proof.method();
        if let Proof::Password { email, .. } = &proof {
            // Before any password is tried, so that a token is no help in guessing other people's.
            AcceptInvite::check_address(invite, Some(email))?;
        }
        let starts_afresh = AcceptInvite::starts_afresh(&snapshot.state, invite, mailed, now());
        let joiner = match proof {
            Proof::Password { email, password, name } if starts_afresh => {
                self.require_passwords()?;
                newcomer(email, password, name)
            }
            proof => self.joiner(proof, client).await?,
        };
        let command = AcceptInvite { invite: invite.id, mailed, joiner };
        let accepted = self.writer.write_one(Requester::Public, command).await.map_err(|error| {
            if method == SignInMethod::Password && error.code() == Code::EmailTaken {
                not_opened()
            } else {
                error
            }
        })?;
        let Verdict::Written(written) = &accepted.verdict else { return Err(wrote_nothing()) };
        let [Some(Created::Uuid(user))] = written.results[..] else { return Err(wrote_nothing()) };
        self.sign_in(
            Proven { user: UserId(user), since: accepted.position(), method },
            &invite.scope.into(),
            client,
        )
        .await
    }

    pub(super) async fn invite<'a>(&self, snapshot: &'a Snapshot, token: &str) -> Result<Invited<'a>, Error> {
        let open = |id| AcceptInvite::open(&snapshot.state, SecretId(id), now());
        if let Some(InvitePass(id)) = self.unseal(token).await? {
            return Ok(Invited { invite: open(id)?, mailed: false });
        }
        let invite = open(Ticket::Invite.id_in(token).ok_or_else(AcceptInvite::unknown)?)?;
        let shown = Ticket::matches(self.node.vault(), invite.id, token).await?;
        if shown || (invite.mailed && self.secrets.is_twin(Ticket::Invite, invite.id, token).await?) {
            return Ok(Invited { invite, mailed: !shown });
        }
        Err(AcceptInvite::unknown().into())
    }

    /// Someone whose password is not that of an account with their address comes as a newcomer. The rules then say
    /// whether that account stands in their way.
    async fn joiner(&self, proof: Proof, client: &Client) -> Result<Joiner, Error> {
        let existing = |Proven { user, since, .. }| Joiner::Existing { user, since };
        Ok(match proof {
            Proof::User(proven) => existing(proven),
            Proof::Password { email, password, name } => {
                self.require_passwords()?;
                if self
                    .node
                    .current()
                    .await?
                    .state
                    .holder_of(&email)
                    .is_some_and(|user| user.password.is_some())
                {
                    match self.check_credentials(&email, &password, client).await {
                        Err(error) if error.code() == Code::InvalidCredentials => {}
                        checked => return checked.map(existing),
                    }
                }
                newcomer(email, password, name)
            }
            Proof::Outside { identity, email, vouched, name } => {
                let id = UserId(Uuid::now_v7());
                Joiner::New(Newcomer { id, email, name, vouched, password: None, identity: Some(identity) })
            }
        })
    }
}

impl Proof {
    fn method(&self) -> SignInMethod {
        match self {
            Self::User(proven) => proven.method,
            Self::Password { .. } => SignInMethod::Password,
            Self::Outside { .. } => SignInMethod::Provider,
        }
    }
}

fn newcomer(email: String, password: Password, name: Option<String>) -> Joiner {
    let (id, password) = (UserId(Uuid::now_v7()), Some(password));
    Joiner::New(Newcomer { id, email, name, vouched: Vouched::No, password, identity: None })
}

fn not_opened() -> Error {
    let detail = "this address already has an account, and that is not its password; if you have none, ask for a link \
        with which to choose one, or ask whoever invited you";
    Code::InvalidCredentials.because(detail).into()
}

fn wrote_nothing() -> Error {
    Error::Unavailable("someone joined, and no record says so".into())
}
