//! The operator's list of webhooks. No message here quotes a URL or a secret.

use std::fmt;
use std::sync::Arc;

use aws_lc_rs::hmac;
use base64::Engine as _;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use serde::Deserialize;
use serde_json::Value;
use tenure_domain::{EventType, text};
use url::Url;

use crate::http::Clients;
use crate::providers::is_loopback;
use crate::{Error, tables};

/// The least that Standard Webhooks allows.
const SECRET_BYTES: usize = 24;
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// The receivers to which events are posted.
#[derive(Clone, Default)]
pub struct Webhooks(Arc<[Arc<Webhook>]>);

pub(crate) struct Webhook {
    /// What it is shown as, and what its checkpoint is kept under. It holds no credential and no query.
    pub name: String,
    /// None takes every type.
    types: Option<Vec<String>>,
    pub(super) url: Url,
    pub(super) key: hmac::Key,
    pub(super) clients: Clients,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    url: String,
    name: Option<String>,
    /// Of any type, since the parser's complaint about a wrong one would quote it.
    secret: Option<Value>,
    secret_env: Option<String>,
    types: Option<Vec<String>>,
}

impl Webhooks {
    /// Reads an array of webhooks, or a string that holds one as JSON. It contacts none of them.
    pub fn from_json(list: &Value) -> Result<Self, Error> {
        let webhooks = tables::read("webhooks", list, |entry, earlier: &[Arc<Webhook>]| {
            let webhook = Webhook::read(entry)?;
            if earlier.iter().any(|other| other.url == webhook.url) {
                return Err("an earlier webhook has the same url; list all its types in one entry".into());
            }
            if earlier.iter().any(|other| other.name == webhook.name) {
                return Err(format!(
                    "an earlier webhook goes by {} too; give each its own name",
                    webhook.name
                ));
            }
            Ok(Arc::new(webhook))
        })?;
        Ok(Self(webhooks.into()))
    }

    /// Receivers on an internal network often have no certificate, so plain HTTP is allowed.
    pub(crate) fn warn_of_plain_http(&self) {
        for webhook in self.iter().filter(|it| it.url.scheme() == "http" && !is_loopback(&it.url)) {
            tracing::warn!(
                webhook = webhook.name,
                "events, which name people, go to this webhook unencrypted; use https unless the network is trusted"
            );
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Arc<Webhook>> {
        self.0.iter()
    }

    /// The one that has this name or URL.
    pub(crate) fn find(&self, given: &str) -> Option<&Arc<Webhook>> {
        let (url, name) = (web_url(given), name_of(given));
        let by_url = self.iter().find(|it| Some(&it.url) == url.as_ref());
        by_url.or_else(|| self.iter().find(|it| Some(&it.name) == name.as_ref()))
    }
}

impl fmt::Debug for Webhooks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter().map(|webhook| &webhook.name)).finish()
    }
}

impl Webhook {
    fn read(entry: &Value) -> Result<Self, String> {
        if !entry.is_object() {
            return Err("a webhook is a table with url, and secret or secret_env".into());
        }
        let options: Options = serde_path_to_error::deserialize(entry).map_err(|error| error.to_string())?;
        let url = web_url(&options.url).ok_or("url must be an http or https URL")?;
        let name = match &options.name {
            Some(name) if is_name(name) => name.clone(),
            Some(_) => return Err("name must be 1 to 64 letters, digits, `-` or `_`".into()),
            None => without_secrets(&url),
        };
        options.check_types()?;
        Ok(Self { name, url, key: options.key()?, types: options.types, clients: Clients::default() })
    }

    pub fn takes(&self, event_type: &str) -> bool {
        self.types.as_ref().is_none_or(|types| types.iter().any(|taken| taken == event_type))
    }
}

impl Options {
    fn check_types(&self) -> Result<(), String> {
        let Some(types) = &self.types else { return Ok(()) };
        if types.is_empty() {
            return Err("types is empty, so nothing would be sent; leave it out to send every type".into());
        }
        match types.iter().find(|name| EventType::named(name).is_none()) {
            Some(name) => Err(format!(
                "types: there is no event type {}; list each in full, such as `tenant_moved`",
                text::quote(name)
            )),
            None => Ok(()),
        }
    }

    fn key(&self) -> Result<hmac::Key, String> {
        let secret = match (&self.secret, &self.secret_env) {
            (None, None) => return Err("give secret or secret_env".into()),
            (Some(_), Some(_)) => return Err("give secret or secret_env, not both".into()),
            (Some(secret), None) => secret.as_str().ok_or("secret must be a string")?.to_owned(),
            (None, Some(variable)) => std::env::var(variable).map_err(|_| unset(variable))?,
        };
        // Tools wrap base64, and files end with a line break.
        let secret: String = secret.split_whitespace().collect();
        let fault =
            |why: &str| format!("the secret {why}; make one with `echo whsec_$(openssl rand -base64 32)`");
        let encoded = secret.strip_prefix("whsec_").ok_or_else(|| fault("must start with `whsec_`"))?;
        let bytes = BASE64.decode(encoded).map_err(|_| fault("is not base64 after `whsec_`"))?;
        if bytes.len() < SECRET_BYTES {
            return Err(fault(&format!("must hold at least {SECRET_BYTES} bytes")));
        }
        Ok(hmac::Key::new(hmac::HMAC_SHA256, &bytes))
    }
}

/// Quotes only what looks like a variable, in case the secret itself was put there.
fn unset(variable: &str) -> String {
    if variable.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_') {
        return format!("the variable `{variable}`, which secret_env names, is not set");
    }
    "the variable that secret_env names is not set".into()
}

/// The name that a URL gives its webhook, or the text itself if it is a name.
pub(crate) fn name_of(given: &str) -> Option<String> {
    web_url(given).map(|url| without_secrets(&url)).or_else(|| is_name(given).then(|| given.into()))
}

fn is_name(text: &str) -> bool {
    (1..=64).contains(&text.len()) && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
}

fn web_url(text: &str) -> Option<Url> {
    Url::parse(text.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
}

fn without_secrets(url: &Url) -> String {
    format!("{}{}", url.origin().ascii_serialization(), url.path())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn debug_shows_no_credential_query_or_secret() {
        let secret = format!("whsec_{}", BASE64.encode([7; 32]));
        let list = json!([{"url": "https://kim:pw@crm.test/in?token=t", "secret": secret}]);
        assert_eq!(format!("{:?}", Webhooks::from_json(&list).unwrap()), r#"["https://crm.test/in"]"#);
    }
}
