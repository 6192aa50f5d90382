//! A `postgres://` URL, which may name several hosts.

use std::net::IpAddr;

use percent_encoding::percent_decode_str;
use sqlx::ConnectOptions;
use sqlx::postgres::PgConnectOptions;
use tokio_postgres::config::{ChannelBinding, SslMode};
use url::Url;

use super::config;
use super::tls::Tls;
use crate::error::Result;

/// A driver would skip any other in silence, a mistyped `sslmode` included.
const PARAMETERS: &[&str] = &[
    "application_name",
    "channel_binding",
    "connect_timeout",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "target_session_attrs",
    "user",
];
/// How sqlx also spells some of them.
const ALIASES: [(&str, &str); 5] = [
    ("ssl-mode", "sslmode"),
    ("ssl-root-cert", "sslrootcert"),
    ("ssl-ca", "sslrootcert"),
    ("ssl-cert", "sslcert"),
    ("ssl-key", "sslkey"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum UnknownParameters {
    Refuse,
    /// For `tenure follow`, which is released as taking any URL that sqlx does.
    PassOn,
}

/// One host of a URL.
pub(super) struct Server {
    /// Its host and port, for messages.
    pub name: String,
    pub config: tokio_postgres::Config,
    /// The same, for a pool of sqlx's.
    pub options: PgConnectOptions,
}

/// No error quotes the URL: with an unescaped `?` or `/` in a password, any part may be the rest of it.
pub(super) fn parse(text: &str, unknown: UnknownParameters) -> Result<(Vec<Server>, Tls)> {
    let form = || {
        config("the database's URL must have the form postgres://user:password@host:port,host:port/database")
    };
    let (scheme, rest) = text.trim().split_once("://").ok_or_else(form)?;
    let (authority, rest) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let (user, hosts) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
    let one = |host: &str| {
        // A URL with a user needs a host, so one is lent for a `host` parameter to replace.
        let lacks_host = host.is_empty() && !user.is_empty() && rest.contains("host=");
        let host = if lacks_host { "localhost" } else { host };
        let url = Url::parse(&format!("{scheme}://{user}{host}{rest}")).ok();
        url.filter(|url| matches!(url.scheme(), "postgres" | "postgresql")).ok_or_else(form)
    };
    if hosts.contains(',') && hosts.split(',').any(str::is_empty) {
        return Err(form());
    }
    let urls = hosts.split(',').map(one).collect::<Result<Vec<_>>>()?;
    let parameters = Parameters::of(urls.first().ok_or_else(form)?, unknown)?;
    let tls = Tls::new(|name| parameters.or_variable(name))?;
    let listed =
        ["host", "hostaddr"].map(|name| parameters.get(name).map_or(0, |list| list.split(',').count()));
    let count = if listed[0] > 0 { listed[0] } else { listed[1].max(urls.len()) };
    let server =
        |index: usize| parameters.server(urls[index.min(urls.len() - 1)].clone(), index, count, &tls);
    Ok(((0..count).map(server).collect::<Result<_>>()?, tls))
}

struct Parameters(Vec<(String, String)>);

impl Parameters {
    fn of(url: &Url, unknown: UnknownParameters) -> Result<Self> {
        let usual = |name: &str| {
            ALIASES.iter().find(|alias| alias.0 == name).map_or(name, |alias| alias.1).to_owned()
        };
        let all = Self(url.query_pairs().map(|(name, value)| (usual(&name), value.into())).collect());
        if unknown == UnknownParameters::Refuse
            && all.0.iter().any(|(name, _)| !PARAMETERS.contains(&&**name))
        {
            return Err(config(format!(
                "the database's URL may have only these parameters: {}",
                PARAMETERS.join(", ")
            )));
        }
        // As from a shell's variable that was not set.
        if all.get("sslmode") == Some("") {
            return Err(config("sslmode is empty"));
        }
        if all
            .get("target_session_attrs")
            .is_some_and(|kind| !["any", "primary", "read-write"].contains(&kind))
        {
            return Err(config(
                "only the primary knows the present state, so target_session_attrs cannot ask for another",
            ));
        }
        Ok(all)
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().rfind(|(found, _)| found == name).map(|(_, value)| value.as_str())
    }

    /// `sslmode` falls back on `PGSSLMODE`, and so on.
    fn or_variable(&self, name: &str) -> Option<String> {
        let variable = || std::env::var(format!("PG{}", name.replace('_', "").to_ascii_uppercase())).ok();
        self.get(name).map(str::to_owned).or_else(variable).filter(|value| !value.is_empty())
    }

    /// One server's entry in a parameter that lists one for each, or for `port` one for all.
    fn entry(&self, name: &str, index: usize, count: usize) -> Result<Option<&str>> {
        match self.get(name).map(|list| list.split(',').collect::<Vec<_>>()) {
            None => Ok(None),
            Some(list) if list.len() == count => Ok(Some(list[index])),
            Some(list) if list.len() == 1 && name == "port" => Ok(Some(list[0])),
            Some(_) => Err(config(format!(
                "the database's URL must give one `{name}` for each of its {count} hosts"
            ))),
        }
    }

    /// sqlx reads the URL, and fills it in from libpq's variables and password file.
    fn server(&self, mut url: Url, index: usize, count: usize, tls: &Tls) -> Result<Server> {
        let mut query = url.query_pairs_mut();
        query.clear();
        for (name, value) in &self.0 {
            match name.as_str() {
                "host" | "hostaddr" | "port" => {
                    _ = query.extend_pairs(self.entry(name, index, count)?.map(|entry| (name, entry)))
                }
                "application_name" | "dbname" | "password" | "sslcert" | "sslkey" | "user" => {
                    _ = query.append_pair(name, value)
                }
                _ if name.starts_with("options") => _ = query.append_pair(name, value),
                _ => {}
            }
        }
        drop(query);
        let options = PgConnectOptions::from_url(&url)
            .map_err(|error| config(format!("the database's URL is not valid: {error}")))?;
        let name = options.get_application_name().unwrap_or("tenure").to_owned();
        // A pooler refuses what it does not know at the start of a connection, and keeps no prepared statement.
        let options = options.application_name(&name).extra_float_digits(None).statement_cache_capacity(0);
        let options = tls.apply_to(options.disable_statement_logging());

        let mut target = tokio_postgres::Config::new();
        let socket = options.get_socket().and_then(|path| path.to_str());
        let host = socket.unwrap_or(options.get_host().trim_matches(['[', ']']));
        target.host(host).port(options.get_port()).user(options.get_username()).application_name(&name);
        target.ssl_mode(if host.starts_with('/') { SslMode::Disable } else { tls.mode() });
        if let Some(database) = options.get_database() {
            target.dbname(database);
        }
        if let Some(settings) = options.get_options() {
            target.options(settings);
        }
        // It has no other way to show these two, and cannot print every name.
        let shown = options.clone().username("u").host("h").to_url_lossy();
        if let Some(password) = shown.password() {
            target.password(percent_decode_str(password).collect::<Vec<_>>());
        }
        let address = shown.query_pairs().find(|(name, _)| name == "hostaddr");
        let address = address.and_then(|(_, address)| address.parse::<IpAddr>().ok());
        if let Some(address) = address {
            target.hostaddr(address);
        }
        target.channel_binding(match self.or_variable("channel_binding").as_deref() {
            None | Some("prefer") => ChannelBinding::Prefer,
            Some("require") => ChannelBinding::Require,
            Some("disable") => ChannelBinding::Disable,
            Some(_) => return Err(config("channel_binding is `disable`, `prefer` or `require`")),
        });
        if let Some(seconds) = self.get("connect_timeout") {
            let seconds = seconds.parse().map_err(|_| config("connect_timeout is a number of seconds"))?;
            if seconds > 0 {
                target.connect_timeout(std::time::Duration::from_secs(seconds));
            }
        }
        let name = format!(
            "{}:{}",
            address.map_or(host.to_owned(), |address| address.to_string()),
            options.get_port()
        );
        Ok(Server { name, config: target, options })
    }
}
