use anyhow::Context;
use tenure_api::Api;
use tenure_engine::import::File;
use tenure_engine::{AdminCredentials, Engine, FirstStart};
use tokio::net::TcpListener;

use super::config::Config;
use super::options::DEFAULT_ADMIN_EMAIL;
use super::say;

pub async fn run(config: Config) -> anyhow::Result<()> {
    let (admin, generated) = config.admin(config.admin_email.as_deref().unwrap_or(DEFAULT_ADMIN_EMAIL))?;
    let node = Node::open(&config).await?;
    // Read only when it is wanted, so that a seed that has since been removed does not stop a restart.
    let seed = match &config.seed {
        Some(path) if node.engine.is_first_start().await? => Some(super::import::read(path)?),
        _ => None,
    };
    let show = || {
        // On standard output, which is not the log.
        let (email, password) = (&admin.email, admin.password.expose());
        _ = generated.then(|| say!("The first admin signs in with these, which are shown only this once:\n  email: {email}\n  password: {password}"));
    };
    node.start(&admin, seed, &show).await?;
    _ = say!("Tenure is listening on http://{}", node.listener.local_addr()?);
    node.serve(&config).await
}

/// A node that has its port and its store.
pub struct Node {
    pub engine: Engine,
    pub listener: TcpListener,
    api: Api,
    stop: Stop,
}

impl Node {
    pub async fn open(config: &Config) -> anyhow::Result<Self> {
        let proxies = config.trusted_proxies()?;
        let listener = TcpListener::bind(config.listen())
            .await
            .with_context(|| format!("cannot listen on {}", config.listen()))?;
        let settings = config.settings(Some(listener.local_addr()?))?;
        let engine = Engine::open(config.store().await?, settings).await?;
        Ok(Self { api: Api::new(engine.clone(), proxies), engine, listener, stop: Stop::listen()? })
    }

    pub async fn start(
        &self,
        admin: &AdminCredentials,
        seed: Option<File>,
        on_admin: &(dyn Fn() + Sync),
    ) -> anyhow::Result<()> {
        self.engine
            .start(FirstStart { admin, seed: seed.as_ref(), on_admin })
            .await
            .context("the first start failed")
    }

    /// Serves until a signal comes, or the log proves unreadable.
    pub async fn serve(self, config: &Config) -> anyhow::Result<()> {
        let Self { engine, listener, api, stop } = self;
        let router = api.router(tenure_console::router(engine)).fallback_service(api.not_found());
        let stop = async {
            stop.wait().await;
            tracing::info!("finishing the requests in progress");
        };
        Ok(tenure_api::serve(&api, router, listener, config.max_connections, stop).await?)
    }
}

/// Ctrl-C, and on Unix also the signal that supervisors send.
pub struct Stop(#[cfg(unix)] [tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Stop {
    pub fn listen() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    pub async fn wait(self) {
        let [mut interrupt, mut terminate] = self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

#[cfg(not(unix))]
impl Stop {
    pub fn listen() -> std::io::Result<Self> {
        Ok(Self())
    }

    pub async fn wait(self) {
        _ = tokio::signal::ctrl_c().await;
    }
}
