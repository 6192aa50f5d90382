//! The operator's list of providers.

use std::fmt;
use std::sync::Arc;

use oauth2::ClientSecret;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenure_domain::rules::joining::Vouched;
use tenure_domain::{Code, text};
use url::Url;
use utoipa::ToSchema;

use super::discovery::{Discovery, Endpoints};
use super::transport::{Transport, secure_url};
use crate::{Error, tables};

/// The providers through which people may sign in. Clones share what has been fetched from them.
#[derive(Clone, Default)]
pub struct Providers(Arc<[Provider]>);

/// A provider, as a sign-in page shows it.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct ProviderView {
    pub name: String,
    pub label: String,
}

pub(crate) struct Provider {
    pub options: Options,
    pub(super) secret: Option<ClientSecret>,
    pub(super) protocol: Protocol,
    pub(super) transport: Transport,
    /// The domains that any provider lists.
    listed_domains: Arc<[String]>,
}

pub(super) enum Protocol {
    OpenId(Discovery),
    Plain(Arc<Endpoints>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Options {
    pub name: String,
    label: Option<String>,
    pub issuer: String,
    pub client_id: String,
    /// Of any type, since the parser's complaint about a wrong one would quote it.
    client_secret: Option<Value>,
    client_secret_env: Option<String>,
    #[serde(default)]
    pub(super) client_auth: ClientAuth,
    pub scopes: Option<Vec<String>>,
    authorization_url: Option<String>,
    token_url: Option<String>,
    userinfo_url: Option<String>,
    #[serde(default)]
    pub(super) fields: Fields,
    #[serde(default)]
    pub trust_email: bool,
    #[serde(default)]
    pub link_by_email: bool,
    /// As DNS has them, once they are read.
    email_domains: Option<Vec<String>>,
    #[serde(default)]
    pub exchange_audiences: Vec<String>,
    #[serde(default)]
    pub exchange_access_tokens: bool,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum ClientAuth {
    #[default]
    Basic,
    Post,
}

/// What the provider calls each thing: a key, or a JSON pointer if it starts with `/`.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Fields {
    pub subject: String,
    pub email: String,
    pub email_verified: String,
    pub name: String,
}

impl Default for Fields {
    fn default() -> Self {
        let [subject, email, email_verified, name] =
            ["sub", "email", "email_verified", "name"].map(Into::into);
        Self { subject, email, email_verified, name }
    }
}

impl Providers {
    /// Reads an array of providers, or a string that holds one as JSON. It contacts none of them.
    pub fn from_json(list: &Value) -> Result<Self, Error> {
        let mut providers = tables::read("providers", list, |entry, earlier: &[Provider]| {
            let provider = Provider::read(entry)?;
            let Options { name, issuer, .. } = &provider.options;
            // Two with one issuer could speak for each other's users.
            if earlier.iter().any(|other| other.options.name == *name || other.options.issuer == *issuer) {
                return Err("an earlier provider has the same name or issuer".into());
            }
            Ok(provider)
        })?;
        let lists = providers.iter().flat_map(|provider| provider.options.email_domains.iter().flatten());
        let listed: Arc<[String]> = lists.cloned().collect();
        providers.iter_mut().for_each(|provider| provider.listed_domains = listed.clone());
        Ok(Self(providers.into()))
    }

    /// Warns of providers that could each vouch for the people of another.
    pub(crate) fn warn_of_overlap(&self) {
        let linking = || self.iter().map(|provider| &provider.options).filter(|it| it.link_by_email);
        let unbounded: Vec<_> =
            linking().filter(|it| it.email_domains.is_none()).map(|it| &it.name).collect();
        if linking().count() > 1 && !unbounded.is_empty() {
            tracing::warn!(
                providers = ?unbounded,
                "several providers have link_by_email, and these may vouch for any address that none lists; give each its email_domains"
            );
        }
    }

    /// In the operator's order.
    pub fn views(&self) -> Vec<ProviderView> {
        let view = |Provider { options, .. }: &Provider| ProviderView {
            name: options.name.clone(),
            label: options.label.as_ref().unwrap_or(&options.name).clone(),
        };
        self.iter().map(view).collect()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Provider> {
        self.0.iter()
    }

    pub(crate) fn named(&self, name: &str) -> Result<&Provider, Error> {
        let unknown = || Code::NotFound.because(format!("there is no provider {}", text::quote(name)));
        Ok(self.iter().find(|provider| provider.options.name == name).ok_or_else(unknown)?)
    }
}

impl fmt::Debug for Providers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter().map(|provider| &provider.options.name)).finish()
    }
}

impl Provider {
    fn read(entry: &Value) -> Result<Self, String> {
        require(entry.is_object(), "a provider is a table of options")?;
        let mut options: Options =
            serde_path_to_error::deserialize(entry).map_err(|error| error.to_string())?;
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        require(
            (1..=64).contains(&options.name.len()) && options.name.chars().all(plain),
            "name must be 1 to 64 letters, digits, `-` or `_`",
        )?;
        require(!options.client_id.is_empty(), "client_id is empty")?;
        let has_domains = options.read_domains()?;
        let is_trusted = options.trust_email || has_domains;
        require(is_trusted || !options.link_by_email, "link_by_email needs trust_email or email_domains")?;
        let Fields { email, email_verified, .. } = &options.fields;
        // The standard flag vouches for the standard field, and for no other.
        require(
            !options.trust_email || has_domains || email == "email" || email_verified != "email_verified",
            "with trust_email, fields.email needs a fields.email_verified of its own",
        )?;
        let (secret, protocol) = (options.take_secret()?, options.protocol()?);
        Ok(Self {
            options,
            secret,
            protocol,
            transport: Transport::default(),
            listed_domains: Arc::default(),
        })
    }

    /// What its word on an address is worth. `flag` is what it says of having checked it.
    pub(super) fn vouches(&self, email: &str, flag: Option<bool>) -> Vouched {
        let Some(domain) = text::mail_host(email) else { return Vouched::No };
        match &self.options.email_domains {
            Some(own) if own.contains(&domain) && flag != Some(false) => Vouched::Proved,
            None if self.options.trust_email
                && flag == Some(true)
                && !self.listed_domains.contains(&domain) =>
            {
                Vouched::Verified
            }
            Some(_) | None => Vouched::No,
        }
    }
}

impl Options {
    /// Says whether there is a list.
    fn read_domains(&mut self) -> Result<bool, String> {
        for domain in self.email_domains.iter_mut().flatten() {
            let is_label = |label: &str| {
                !label.is_empty() && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
            };
            let host =
                text::mail_host(domain).filter(|host| !domain.contains('@') && host.split('.').all(is_label));
            *domain = host.ok_or_else(|| {
                format!(
                    "email_domains: {} is not a domain such as `acme.com`; list each one in full",
                    text::quote(domain)
                )
            })?;
        }
        Ok(self.email_domains.is_some())
    }

    fn take_secret(&mut self) -> Result<Option<ClientSecret>, String> {
        let secret = match (self.client_secret.take(), &self.client_secret_env) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => return Err("give client_secret or client_secret_env, not both".into()),
            (Some(secret), None) => secret.as_str().ok_or("client_secret must be a string")?.to_owned(),
            // Not quoted, in case the secret itself was put there.
            (None, Some(variable)) => {
                std::env::var(variable).map_err(|_| "the variable that client_secret_env names is not set")?
            }
        };
        require(!secret.is_empty(), "the client secret is empty")?;
        Ok(Some(ClientSecret::new(secret)))
    }

    fn protocol(&self) -> Result<Protocol, String> {
        let issuer = address("issuer", &self.issuer)?;
        require(
            issuer.query().is_none() && text::external_id("", &self.issuer).is_ok_and(|id| id == self.issuer),
            "issuer must be a short address without a query or spaces",
        )?;
        match (&self.authorization_url, &self.token_url, &self.userinfo_url) {
            (None, None, None) => {
                require(self.fields.subject == "sub", "with OpenID Connect the subject is always `sub`")?;
                Ok(Protocol::OpenId(Discovery::default()))
            }
            (Some(authorization), Some(token), Some(userinfo)) => {
                require(self.exchange_audiences.is_empty(), "exchange_audiences needs OpenID Connect")?;
                Ok(Protocol::Plain(Arc::new(Endpoints {
                    authorization: address("authorization_url", authorization)?,
                    token: address("token_url", token)?,
                    userinfo: Some(address("userinfo_url", userinfo)?),
                    sends_issuer: false,
                })))
            }
            _ => Err("plain OAuth 2 needs all of authorization_url, token_url and userinfo_url".into()),
        }
    }
}

fn address(option: &str, text: &str) -> Result<Url, String> {
    secure_url(text).ok_or_else(|| format!("{option} must be an https address, or http on loopback"))
}

fn require(holds: bool, rule: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(rule.into()) }
}
