//! How a node behaves: each setting with its meaning, its default and its bounds.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

use tenure_domain::{Policy, limits};
use url::Url;

use crate::Error;
use crate::mail::Mailer;
use crate::providers::Providers;
use crate::webhooks::Webhooks;

/// The settings that are a plain number or flag. Calls a macro with these rows after its own input, so that
/// [`Settings`] and the command line are made from one list.
///
/// A new row is all it takes to add a field, its check, a flag, a variable and a key of `tenure.toml`.
#[macro_export]
macro_rules! with_plain_settings {
    ($callback:ident! { $($input:tt)* }) => {
        $callback! {
            $($input)*
            /// Levels of tenants; 1 is single-level tenancy.
            max_depth: usize = limits::DEPTH, within 1..=limits::DEPTH;
            /// How often a current cookie is replaced.
            cookie_refresh_seconds: u32 = 300, within 1..=limits::IDLE_MAX_SECONDS;
            /// How long a sign-in lasts unused.
            session_idle_seconds: u32 = 7 * 86_400, within 1..=limits::IDLE_MAX_SECONDS;
            /// How long a sign-in lasts at most.
            session_lifetime_seconds: u32 = 30 * 86_400, within 1..=366 * 86_400;
            /// How long an access token lasts.
            access_token_seconds: u32 = 300, within 1..=86_400;
            /// How long a used refresh token still gives its successor.
            refresh_grace_seconds: u32 = 10, within 0..=300;
            /// Whether people may sign in with a password.
            passwords: bool = true;
            /// Sign-ups from one IP address in an hour.
            signups_per_hour: u32 = 20;
            /// Accounts for which one IP address may fail to sign in, in 15 minutes.
            failed_accounts_per_client: u32 = 30, within 1..=u32::MAX;
            /// Days for which the sign-in trail is kept; 0 keeps none.
            sign_in_retention_days: u32 = 90, within 0..=3_660;
            /// Requests for a forgotten password from one IP address in an hour.
            reset_requests_per_hour: u32 = 20;
            /// Messages that one top-level tenant's members may cause in an hour; more wait.
            tenant_mail_per_hour: u32 = 200, within 1..=u32::MAX;
        }
    };
}

macro_rules! settings {
    ($($(#[$doc:meta])* $name:ident: $type:ty = $default:expr $(, within $bounds:expr)?;)*) => {
        /// How a node behaves. All nodes of a deployment should be given the same.
        #[derive(Clone, Debug)]
        #[non_exhaustive]
        pub struct Settings {
            $($(#[$doc])* pub $name: $type,)*
            /// Breaks the next-request promise.
            #[cfg(feature = "test-switches")]
            #[doc(hidden)]
            pub skip_writer_wait: bool,
        }

        impl Default for Settings {
            fn default() -> Self {
                Self {
                    $($name: $default,)*
                    #[cfg(feature = "test-switches")]
                    skip_writer_wait: false,
                }
            }
        }

        impl Settings {
            fn check_bounds(&self) -> Result<(), Error> {
                $($(within(stringify!($name), self.$name, $bounds)?;)?)*
                Ok(())
            }
        }
    };
}

// The command line takes these in other forms, and converts them.
with_plain_settings!(settings! {
    /// Where people reach Tenure. Behind an `https` URL the cookie is `Secure`.
    public_url: String = "http://127.0.0.1:7420".into();
    /// None takes the deployment's lease, or [`Self::DEFAULT_LEASE`]. Any other value must equal the deployment's.
    lease: Option<Duration> = None;
    /// The outside providers through which people may sign in.
    providers: Providers = Providers::default();
    /// Other origins whose pages may write with the cookie.
    trusted_origins: Vec<String> = Vec::new();
    /// Shares the cookie with the hosts under this domain.
    cookie_domain: Option<String> = None;
    /// None mails nothing.
    mail: Option<Mailer> = None;
    /// The receivers to which events are posted.
    webhooks: Webhooks = Webhooks::default();
});

macro_rules! plain_values {
    ($($(#[$doc:meta])* $name:ident: $type:ty = $default:expr $(, within $bounds:expr)?;)*) => {
        /// Each plain setting as `name=value`, joined by spaces.
        pub(crate) fn plain_values(&self) -> String {
            [$(format!("{}={}", stringify!($name), self.$name)),*].join(" ")
        }
    };
}

impl Settings {
    with_plain_settings!(plain_values! {});

    pub(crate) const LONGEST_LEASE: Duration = Duration::from_secs(5);
    /// The lease of a new store.
    pub const DEFAULT_LEASE: Duration = Duration::from_millis(20);

    /// The public address of a path that starts with `/`.
    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.public_url.trim_end_matches('/'))
    }

    pub(crate) fn policy(&self) -> Policy {
        Policy { max_depth: self.max_depth, mail: self.mail.is_some() }
    }

    pub fn is_https(&self) -> bool {
        Url::parse(&self.public_url).is_ok_and(|url| url.scheme() == "https")
    }

    pub(crate) fn guard_options(&self) -> tenure_guard::internal::Options {
        let origins = self.trusted_origins.iter().chain([&self.public_url]);
        tenure_guard::internal::Options {
            secure_cookie: self.is_https(),
            trusted_origins: origins
                .filter_map(|url| web_url(url))
                .map(|url| url.origin().ascii_serialization())
                .collect(),
            cookie_domain: self.cookie_domain.clone(),
        }
    }

    pub fn check(&self) -> Result<(), Error> {
        let rule = |holds: bool, rule: String| if holds { Ok(()) } else { Err(Error::Setup(rule)) };
        for url in self.trusted_origins.iter().chain([&self.public_url]) {
            rule(web_url(url).is_some(), format!("`{url}` is not a plain http or https address"))?;
        }
        if let Some(lease) = self.lease {
            Self::check_lease(lease)?;
        }
        if let Some(domain) = &self.cookie_domain {
            let plain =
                !domain.is_empty() && domain.chars().all(|c| c.is_ascii_alphanumeric() || "-.".contains(c));
            rule(plain, format!("cookie_domain `{domain}` is not a domain name"))?;
        }
        self.check_bounds()
    }

    pub(crate) fn check_lease(lease: Duration) -> Result<(), Error> {
        if (1..=Self::LONGEST_LEASE.as_millis()).contains(&lease.as_millis()) {
            return Ok(());
        }
        Err(Error::Setup("the lease must be from 1 to 5000 ms".into()))
    }
}

fn within<T: PartialOrd + Display>(name: &str, value: T, bounds: RangeInclusive<T>) -> Result<(), Error> {
    if bounds.contains(&value) {
        return Ok(());
    }
    Err(Error::Setup(format!("{name} must be from {} to {}, not {value}", bounds.start(), bounds.end())))
}

fn web_url(text: &str) -> Option<Url> {
    Url::parse(text).ok().filter(|url| {
        matches!(url.scheme(), "http" | "https")
            && url.username().is_empty()
            && url.query().is_none()
            && url.fragment().is_none()
    })
}
