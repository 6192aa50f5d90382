//! The settings of an embedded node, and its start.

use std::fmt;
use std::path::PathBuf;
use std::pin::Pin;
use std::time::Duration;

use serde_json::Value;
use tenure_api::Api;
use tenure_domain::Password;
use tenure_engine::import::{Failure, File, PermissionEntry, Placed};
use tenure_engine::{AdminCredentials, Engine, FirstStart, Mail, Mailer, Settings};
use tenure_engine::{Providers, Webhooks};
use tenure_guard::{Definition, Guard, Permissions, Rejection};
use tenure_store::{DEFAULT_SCHEMA, Location, Store, StoreConfig};

use crate::{Error, Tenure};

type Register = fn(Guard) -> Pin<Box<dyn Future<Output = Result<(), Rejection>> + Send>>;

/// Made by [`Tenure::in_folder`] or [`Tenure::on_postgres`]. Give every instance of an application the same settings.
#[must_use]
pub struct Builder {
    store: StoreConfig,
    settings: Settings,
    trusted_proxies: Vec<String>,
    admin: Option<Admin>,
    seed: Option<String>,
    providers: Option<Value>,
    webhooks: Option<Value>,
    mailer: Option<Result<Mailer, Error>>,
    mail_templates: Option<PathBuf>,
    permissions: Vec<(&'static [Definition], Register)>,
}

enum Admin {
    Given(AdminCredentials),
    Generated { email: String, show: Box<dyn Fn(&str) + Send + Sync> },
}

impl Tenure {
    /// Keeps everything in SQLite files in this folder, which is made if it is not there.
    pub fn in_folder(folder: impl Into<PathBuf>) -> Builder {
        Builder::new(Location::Folder(folder.into()))
    }

    /// Keeps everything in the schema `tenure` of a PostgreSQL database.
    pub fn on_postgres(url: impl Into<String>) -> Builder {
        Self::on_postgres_in_schema(url, DEFAULT_SCHEMA)
    }

    /// As [`Self::on_postgres`], in a schema of another name.
    pub fn on_postgres_in_schema(url: impl Into<String>, schema: impl Into<String>) -> Builder {
        Builder::new(Location::Postgres { url: url.into(), schema: schema.into() })
    }
}

impl Builder {
    fn new(location: Location) -> Self {
        Self {
            store: location.into(),
            settings: Settings::default(),
            trusted_proxies: Vec::new(),
            admin: None,
            seed: None,
            providers: None,
            webhooks: None,
            mailer: None,
            mail_templates: None,
            permissions: Vec::new(),
        }
    }

    /// Defines the application's [`permissions!`](crate::permissions) at every start, and before the seed, whose
    /// roles may therefore use them. Call it once for each enum.
    pub fn permissions<P: Permissions + 'static>(mut self) -> Self {
        self.permissions.push((P::DEFINITIONS, |guard| Box::pin(async move { guard.register::<P>().await })));
        self
    }

    /// The app-level admin whom the first start appoints. Later starts ignore it.
    pub fn admin(self, email: impl Into<String>, password: impl Into<String>) -> Self {
        let admin = AdminCredentials { email: email.into(), password: Password::new(password.into()) };
        Self { admin: Some(Admin::Given(admin)), ..self }
    }

    /// As [`Self::admin`], with a random password. `show` gets it once, on the instance that appoints the admin.
    pub fn generated_admin(
        self,
        email: impl Into<String>,
        show: impl Fn(&str) + Send + Sync + 'static,
    ) -> Self {
        Self { admin: Some(Admin::Generated { email: email.into(), show: Box::new(show) }), ..self }
    }

    /// The JSON text of an import file, which the first start loads. Later starts ignore it.
    pub fn seed(self, json: impl Into<String>) -> Self {
        Self { seed: Some(json.into()), ..self }
    }

    /// Where people reach the application, for links and origin checks. `https` makes the cookie `Secure`.
    pub fn public_url(mut self, url: impl Into<String>) -> Self {
        self.settings.public_url = url.into();
        self
    }

    /// The most connections to PostgreSQL: from 5 to 500, and 21 by default.
    pub fn pool_size(mut self, connections: usize) -> Self {
        self.store.pool_size = connections;
        self
    }

    /// Levels of tenants, 25 by default. 1 is single-level tenancy.
    pub fn max_depth(mut self, levels: usize) -> Self {
        self.settings.max_depth = levels;
        self
    }

    /// The lease of a new store, 20 ms by default. On any other it must equal the store's.
    pub fn lease(mut self, lease: Duration) -> Self {
        self.settings.lease = Some(lease);
        self
    }

    /// Whether people may sign in with a password, as they may by default.
    pub fn passwords(mut self, allowed: bool) -> Self {
        self.settings.passwords = allowed;
        self
    }

    /// The outside providers through which people may sign in: an array with the fields of `[[providers]]`
    /// in `tenure.toml`.
    pub fn providers(self, providers: Value) -> Self {
        Self { providers: Some(providers), ..self }
    }

    /// The receivers to which events are posted: an array with the fields of `[[webhooks]]` in `tenure.toml`.
    pub fn webhooks(self, webhooks: Value) -> Self {
        Self { webhooks: Some(webhooks), ..self }
    }

    /// Mails links and notices through the server at an `smtp://` or `smtps://` URL. `from` is `name@host` or
    /// `Name <name@host>`. Set [`Self::public_url`] too: the links lead there.
    pub fn smtp(self, url: &str, from: &str) -> Self {
        Self { mailer: Some(Mailer::smtp(url, from).map_err(Error::of)), ..self }
    }

    /// As [`Self::smtp`], through a sender of the application's own. A message for which it fails, panics or takes
    /// over 20 seconds is handed to it again later.
    pub fn mail_sender<F, E>(self, send: impl Fn(Mail) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<(), E>> + Send + 'static,
        E: fmt::Display,
    {
        Self { mailer: Some(Ok(Mailer::custom(send))), ..self }
    }

    /// A folder whose files replace the built-in mail templates of the same names.
    pub fn mail_templates(self, folder: impl Into<PathBuf>) -> Self {
        Self { mail_templates: Some(folder.into()), ..self }
    }

    /// Sign-ups from one IP address in an hour, 20 by default.
    pub fn signups_per_hour(mut self, signups: u32) -> Self {
        self.settings.signups_per_hour = signups;
        self
    }

    /// Accounts for which one IP address may fail to sign in, in 15 minutes; 30 by default.
    pub fn failed_accounts_per_client(mut self, accounts: u32) -> Self {
        self.settings.failed_accounts_per_client = accounts;
        self
    }

    /// Requests for a forgotten password from one IP address in an hour, 20 by default.
    pub fn reset_requests_per_hour(mut self, requests: u32) -> Self {
        self.settings.reset_requests_per_hour = requests;
        self
    }

    /// Messages that one top-level tenant's members may cause in an hour, 200 by default. More wait.
    pub fn tenant_mail_per_hour(mut self, messages: u32) -> Self {
        self.settings.tenant_mail_per_hour = messages;
        self
    }

    /// How long a sign-in lasts unused, 7 days by default.
    pub fn session_idle(mut self, idle: Duration) -> Self {
        self.settings.session_idle_seconds = seconds(idle);
        self
    }

    /// How long a sign-in lasts at most, 30 days by default.
    pub fn session_lifetime(mut self, lifetime: Duration) -> Self {
        self.settings.session_lifetime_seconds = seconds(lifetime);
        self
    }

    /// How often a cookie whose claims are current is replaced, 5 minutes by default.
    pub fn cookie_refresh(mut self, period: Duration) -> Self {
        self.settings.cookie_refresh_seconds = seconds(period);
        self
    }

    /// How long an access token lasts, 5 minutes by default.
    pub fn access_token_lifetime(mut self, lifetime: Duration) -> Self {
        self.settings.access_token_seconds = seconds(lifetime);
        self
    }

    /// Shares the cookie with the hosts under this domain.
    pub fn cookie_domain(mut self, domain: impl Into<String>) -> Self {
        self.settings.cookie_domain = Some(domain.into());
        self
    }

    /// Lets pages of another origin, such as `https://app.example.com`, write with the user's cookie.
    pub fn trust_origin(mut self, origin: impl Into<String>) -> Self {
        self.settings.trusted_origins.push(origin.into());
        self
    }

    /// Believes `X-Forwarded-For` from an IP address or a network, such as `10.0.0.0/8`.
    pub fn trust_proxy(mut self, network: impl Into<String>) -> Self {
        self.trusted_proxies.push(network.into());
        self
    }

    /// Opens the store and folds the log. However many instances start together, admin and seed are written once.
    ///
    /// # Errors
    /// - [`Error::Setup`] if a setting is out of bounds, a new store has no admin, the seed has faults, or the
    ///   store is damaged or from a newer Tenure.
    /// - [`Error::Refused`] if a rule refuses the admin or one of the permissions.
    /// - [`Error::Unavailable`] if the store cannot be reached.
    pub async fn start(mut self) -> Result<Tenure, Error> {
        if let Some(providers) = &self.providers {
            self.settings.providers = Providers::from_json(providers).map_err(Error::of)?;
        }
        if let Some(webhooks) = &self.webhooks {
            self.settings.webhooks = Webhooks::from_json(webhooks).map_err(Error::of)?;
        }
        if let Some(mailer) = self.mailer.take() {
            let mailer = mailer?.with_templates(self.mail_templates.as_deref());
            self.settings.mail = Some(mailer.map_err(Error::of)?);
        }
        self.settings.check().map_err(Error::of)?;
        let proxies = self.trusted_proxies.iter().map(|text| Api::read_proxy(text));
        let proxies = proxies.collect::<Result<_, _>>().map_err(Error::Setup)?;
        let store = Store::open(&self.store).await.map_err(Error::of)?;
        let engine = Engine::open(store, self.settings.clone()).await.map_err(Error::of)?;
        if let Err(error) = self.prepare(&engine).await {
            engine.close().await;
            return Err(error);
        }
        Ok(Tenure { api: Api::new(engine.clone(), proxies), engine })
    }

    async fn prepare(&self, engine: &Engine) -> Result<(), Error> {
        let is_first = engine.is_first_start().await.map_err(Error::of)?;
        let admin = match &self.admin {
            Some(Admin::Given(admin)) => Ok(admin.clone()),
            Some(Admin::Generated { email, .. }) => AdminCredentials::generate(email.clone()),
            None if is_first => {
                return Err(Error::Setup(
                    "a new store needs its first admin: call `admin` or `generated_admin`".into(),
                ));
            }
            // Only a first start reads it.
            None => AdminCredentials::generate(String::new()),
        };
        let admin = admin.map_err(Error::of)?;
        let on_admin = || {
            if let Some(Admin::Generated { show, .. }) = &self.admin {
                show(admin.password.expose());
            }
        };
        let seed = is_first.then(|| self.seed_with_permissions()).transpose().map_err(start_error)?;
        let first = FirstStart { admin: &admin, seed: seed.as_ref(), on_admin: &on_admin };
        engine.start(first).await.map_err(start_error)?;
        for (_, register) in &self.permissions {
            register(engine.guard().clone()).await.map_err(Error::of)?;
        }
        Ok(())
    }

    /// As one file they are checked together, so a fault in either leaves the store as new.
    fn seed_with_permissions(&self) -> Result<File, Failure> {
        let mut file = self.seed.as_deref().map(File::from_json).transpose()?.unwrap_or_default();
        for own in self.permissions.iter().flat_map(|(definitions, _)| *definitions) {
            file.permissions.retain(|seeded| seeded.entry.name != own.name);
            let entry = PermissionEntry {
                name: own.name.into(),
                group: Some(own.group.into()),
                description: Some(own.description.into()),
                advanced: Some(own.advanced),
            };
            file.permissions.push(Placed { place: "permissions!".into(), entry });
        }
        Ok(file)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").field("store", &self.store).finish_non_exhaustive()
    }
}

/// What does not fit is past every limit, and is refused at the start.
fn seconds(duration: Duration) -> u32 {
    duration.as_secs().try_into().unwrap_or(u32::MAX)
}

fn start_error(failure: Failure) -> Error {
    match failure {
        Failure::Stopped { error, .. } => Error::of(error),
        faults => Error::Setup(format!("the seed cannot be loaded: {faults}")),
    }
}
