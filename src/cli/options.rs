//! The options, each declared once for the command line, the environment and `tenure.toml`.
//!
//! The engine's plain settings are not listed here: [`with_plain_settings!`] adds an option for each.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use clap::ValueEnum;
use serde::Deserialize;
use tenure_engine::{Mailer, Providers, Settings, Webhooks, with_plain_settings};
use tenure_store::{DEFAULT_POOL_SIZE, DEFAULT_SCHEMA};

pub const DEFAULT_FILE: &str = "tenure.toml";
pub const DEFAULT_DATA: &str = "tenure-data";
pub const DEFAULT_LISTEN: &str = "127.0.0.1:7420";
pub const DEFAULT_ADMIN_EMAIL: &str = "admin@localhost";

/// The heading of the help under which the plain settings go.
const RULES: &str = "Rules and sign-in";

#[derive(Clone, Copy, Default, ValueEnum, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

impl LogFormat {
    fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}

/// An array in the file, and items joined by commas elsewhere.
#[derive(Clone, Deserialize)]
pub struct List(pub Vec<String>);

impl From<&str> for List {
    fn from(text: &str) -> Self {
        Self(text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect())
    }
}

/// Tables in the file, and JSON elsewhere. It is read later, since the parsers would quote a bad value, secrets and all.
#[derive(Clone, Deserialize)]
pub struct Tables(serde_json::Value);

impl From<&str> for Tables {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

/// Every option is an `Option`, so that the file can fill in what is not given. A default here is only shown.
macro_rules! options {
    (
        $([$heading:expr] {
            $(#[doc = $meaning:literal] $(#[$arg:meta])* $name:ident: $type:ty $(= $default:expr)?;)*
        })*
        $(#[doc = $plain_meaning:literal] $plain:ident: $plain_type:ty = $_default:expr $(, within $_bounds:expr)?;)*
    ) => {
        #[derive(Clone, Default, clap::Args, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct Config {
            #[arg(long, global = true, env = variable("config"), value_name = "FILE")]
            #[arg(help = format!("The configuration file [default: {DEFAULT_FILE}, if there is one]"))]
            #[serde(skip)]
            pub config: Option<PathBuf>,
            $($(
                $(#[$arg])*
                #[arg(long, global = true, env = variable(stringify!($name)), hide_env_values = true)]
                #[arg(help_heading = $heading, help = help($meaning, None$(.or(Some($default.to_string())))?))]
                pub $name: Option<$type>,
            )*)*
            $(
                #[arg(long, global = true, env = variable(stringify!($plain)), hide_env_values = true)]
                #[arg(help_heading = RULES, help = help($plain_meaning, Some(Settings::default().$plain.to_string())))]
                $plain: Option<$plain_type>,
            )*
        }

        impl Config {
            /// Takes from `other` the options that are not given here.
            pub fn or(self, other: Self) -> Self {
                Self {
                    config: None,
                    $($($name: self.$name.or(other.$name),)*)*
                    $($plain: self.$plain.or(other.$plain),)*
                }
            }

            /// Overrides the settings for which an option is given.
            pub fn apply_to(&self, settings: &mut Settings) -> anyhow::Result<()> {
                // There is no `..`, so a new option does not compile until it is carried over or set aside.
                let Self {
                    $($plain,)* public_url, lease_ms, providers, trusted_origins, cookie_domain,
                    smtp_url, mail_from, mail_templates, webhooks,
                    config: _, data: _, database: _, schema: _, pool_size: _, follow: _, log: _, listen: _, seed: _, admin_email: _,
                    admin_password: _, trusted_proxies: _, max_connections: _, log_level: _, log_format: _,
                } = self.clone();
                $(settings.$plain = $plain.unwrap_or(settings.$plain);)*
                if let Some(url) = public_url {
                    settings.public_url = url;
                }
                if let Some(milliseconds) = lease_ms {
                    settings.lease = Some(Duration::from_millis(milliseconds));
                }
                if let Some(Tables(providers)) = providers {
                    settings.providers = Providers::from_json(&providers)?;
                }
                if let Some(Tables(webhooks)) = webhooks {
                    settings.webhooks = Webhooks::from_json(&webhooks)?;
                }
                if let Some(List(origins)) = trusted_origins {
                    settings.trusted_origins = origins;
                }
                if let Some(domain) = cookie_domain {
                    settings.cookie_domain = Some(domain);
                }
                // An empty variable is how a Compose file leaves one unset.
                if let Some(url) = smtp_url.filter(|url| !url.trim().is_empty()) {
                    let from = mail_from.context("smtp_url needs mail_from, the address that mail is sent from")?;
                    settings.mail = Some(Mailer::smtp(&url, &from)?.with_templates(mail_templates.as_deref())?);
                }
                Ok(())
            }
        }
    };
}

with_plain_settings!(options! {
    ["Storage"] {
        /// The folder of the embedded SQLite store
        #[arg(value_name = "DIR")]
        data: PathBuf = DEFAULT_DATA;
        /// A postgres:// URL, instead of --data
        #[arg(value_name = "URL")]
        database: String;
        /// The PostgreSQL schema that is Tenure's own
        schema: String = DEFAULT_SCHEMA;
        /// The most connections that a node has to PostgreSQL
        pool_size: usize = DEFAULT_POOL_SIZE;
        /// A kurrentdb:// URL, to keep the log there
        #[arg(value_name = "URL")]
        log: String;
        /// The lease of a new store, in milliseconds
        lease_ms: u64 = Settings::DEFAULT_LEASE.as_millis();
    }
    ["Serving"] {
        /// Where to listen
        #[arg(value_name = "ADDR")]
        listen: String = DEFAULT_LISTEN;
        /// Where people reach Tenure; https makes the cookie Secure
        #[arg(value_name = "URL")]
        public_url: String = "the listening address";
        /// A file to import on the first start
        #[arg(value_name = "FILE")]
        seed: PathBuf;
        /// Keep the copy of the tenant keys in an application's PostgreSQL database; repeat it for each shard
        #[arg(value_name = "[SHARD=]URL")]
        follow: Vec<String>;
        /// The first admin's e-mail address
        admin_email: String = DEFAULT_ADMIN_EMAIL;
        /// The first admin's password; prefer the variable
        admin_password: String = "generated, and shown once";
        /// Proxies whose X-Forwarded-For is believed: IP addresses or networks, joined by commas
        trusted_proxies: List;
        /// Open connections, beyond which new ones get 503
        max_connections: usize = tenure_api::CONNECTIONS;
        /// A filter such as `debug` or `warn,tenure_api=debug`
        log_level: String;
        /// How each line of the log is written
        log_format: LogFormat = LogFormat::default().name();
    }
    ["Mail"] {
        /// The mail server, as smtp://user:password@host:587 or smtps://…; prefer the variable
        #[arg(value_name = "URL")]
        smtp_url: String = "nothing is mailed";
        /// The sender, as name@host or `Name <name@host>`
        #[arg(value_name = "ADDRESS")]
        mail_from: String;
        /// A folder whose files replace the built-in templates
        #[arg(value_name = "DIR")]
        mail_templates: PathBuf;
    }
    ["Webhooks"] {
        /// Where to post events, as a JSON array of {url, secret or secret_env, types}; [[webhooks]] in the file
        #[arg(value_name = "JSON")]
        webhooks: Tables;
    }
    [RULES] {
        /// OpenID Connect and OAuth 2 providers, as a JSON array; [[providers]] in the file
        #[arg(value_name = "JSON")]
        providers: Tables;
        /// Other origins whose pages may write with the cookie, joined by commas
        trusted_origins: List;
        /// Share the cookie with the hosts under this domain
        cookie_domain: String;
    }
});

fn variable(option: &str) -> String {
    format!("TENURE_{}", option.to_ascii_uppercase())
}

fn help(meaning: &str, default: Option<String>) -> String {
    let meaning = meaning.trim().trim_end_matches('.');
    default.map_or_else(|| meaning.to_owned(), |default| format!("{meaning} [default: {default}]"))
}
