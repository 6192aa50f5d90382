//! From the options to what a command needs: the settings, the store and the first admin.

use std::net::SocketAddr;
use std::path::Path;

use anyhow::{Context, bail};
use tenure_domain::Password;
use tenure_engine::{AdminCredentials, Engine, Settings};
use tenure_store::{DEFAULT_POOL_SIZE, DEFAULT_SCHEMA, Location, Opening, Store, StoreConfig};

pub use super::options::Config;
use super::options::{DEFAULT_DATA, DEFAULT_FILE, DEFAULT_LISTEN};

impl Config {
    /// Fills in from the configuration file what the command line and the environment leave open.
    pub fn with_file(self) -> anyhow::Result<Self> {
        let path =
            self.config.clone().or_else(|| Path::new(DEFAULT_FILE).exists().then(|| DEFAULT_FILE.into()));
        let Some(path) = path else { return Ok(self) };
        let bytes = std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let (text, _, garbled) = encoding_rs::UTF_8.decode(&bytes);
        if garbled {
            bail!("{} is not UTF-8; save it as UTF-8", path.display());
        }
        // The parser's own message quotes the line, which may hold a password.
        let mut file: Self = toml::from_str(&text).map_err(|error| {
            let line = error
                .span()
                .and_then(|span| text.get(..span.start))
                .map_or(1, |before| before.matches('\n').count() + 1);
            anyhow::anyhow!("{}, line {line}: {}", path.display(), error.message())
        })?;
        // The two are one choice, so making it here overrides both in the file.
        if self.data.is_some() || self.database.is_some() {
            (file.data, file.database) = (None, None);
        }
        Ok(self.or(file))
    }

    pub fn listen(&self) -> &str {
        self.listen.as_deref().unwrap_or(DEFAULT_LISTEN)
    }

    /// `bound` is the address that the node listens on, if it does.
    pub fn settings(&self, bound: Option<SocketAddr>) -> anyhow::Result<Settings> {
        let mut settings = Settings::default();
        if let Some(bound) = bound {
            settings.public_url = format!("http://{}", reachable(bound));
        }
        self.apply_to(&mut settings)?;
        settings.check()?;
        Ok(settings)
    }

    pub fn trusted_proxies(&self) -> anyhow::Result<Vec<ipnet::IpNet>> {
        let read = |text: &String| {
            tenure_api::Api::read_proxy(text).map_err(|why| anyhow::anyhow!("trusted_proxies: {why}"))
        };
        self.trusted_proxies.iter().flat_map(|list| &list.0).map(read).collect()
    }

    /// The credentials, and whether the password was generated and so must be shown.
    pub fn admin(&self, email: &str) -> anyhow::Result<(AdminCredentials, bool)> {
        Ok(match &self.admin_password {
            Some(password) => {
                (AdminCredentials { email: email.into(), password: Password::new(password) }, false)
            }
            None => (AdminCredentials::generate(email.into())?, true),
        })
    }

    fn location(&self) -> anyhow::Result<Location> {
        Ok(match (&self.data, &self.database) {
            (Some(_), Some(_)) => bail!("give either --data or --database, not both"),
            (_, Some(url)) => Location::Postgres {
                url: url.clone(),
                schema: self.schema.as_deref().unwrap_or(DEFAULT_SCHEMA).into(),
            },
            (folder, None) => Location::Folder(folder.clone().unwrap_or(DEFAULT_DATA.into())),
        })
    }

    /// Only a command to which a new, empty store is of use may make one. To any other it is a mistyped place.
    pub async fn store(&self, opening: Opening) -> anyhow::Result<Store> {
        let pool_size = self.pool_size.unwrap_or(DEFAULT_POOL_SIZE);
        let config = StoreConfig { sql: self.location()?, log_url: self.log.clone(), pool_size };
        Ok(Store::open_as(&config, opening).await?)
    }

    /// A node for one command's use. It keeps the same promises as one that serves.
    pub async fn engine(&self, store: Store) -> anyhow::Result<Engine> {
        Ok(Engine::open_briefly(store, self.settings(None)?).await?)
    }
}

/// An address at which a listener on `bound` can be reached from this machine.
pub fn reachable(mut bound: SocketAddr) -> SocketAddr {
    if bound.ip().is_unspecified() {
        bound.set_ip(if bound.is_ipv4() {
            std::net::Ipv4Addr::LOCALHOST.into()
        } else {
            std::net::Ipv6Addr::LOCALHOST.into()
        });
    }
    bound
}
