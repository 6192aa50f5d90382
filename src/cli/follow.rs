use std::time::Duration;

use anyhow::Context;
use tenure_guard::Guard;
use tenure_store::UnknownParameters;

use super::copies::Copy;
use super::say;
use super::serve::Stop;

/// Not an option, because every user of the machine can read a command line.
const API_KEY: &str = "TENURE_API_KEY";
pub const POLL_MS: u64 = 50;

#[derive(clap::Args)]
#[command(
    after_help = "The variable TENURE_API_KEY holds the key of an app-level service with tenure.check."
)]
pub struct Arguments {
    /// The URL of a Tenure node; repeat it, or join several by commas
    #[arg(
        long = "server",
        env = "TENURE_SERVERS",
        value_name = "URL",
        value_delimiter = ',',
        required = true
    )]
    servers: Vec<String>,
    /// The application's postgres:// URL, as the role that owns its tables; prefer the variable
    #[arg(long, env = "TENURE_APP_DATABASE", value_name = "URL", hide_env_values = true)]
    app_database: String,
    /// The shard that this database holds [default: the default one]
    #[arg(long, env = "TENURE_APP_SHARD", value_name = "NAME")]
    app_shard: Option<String>,
    /// How often to look for changes; transactions wait up to this long after one
    #[arg(long, env = "TENURE_POLL_MS", default_value_t = POLL_MS, value_parser = clap::value_parser!(u64).range(10..=60_000))]
    poll_ms: u64,
}

pub async fn run(Arguments { servers, app_database, app_shard, poll_ms }: Arguments) -> anyhow::Result<()> {
    let key = std::env::var(API_KEY).ok().filter(|key| !key.trim().is_empty());
    let key =
        key.with_context(|| format!("set {API_KEY} to the key of an app-level service with tenure.check"))?;
    anyhow::ensure!(
        ["postgres://", "postgresql://"].iter().any(|scheme| app_database.starts_with(scheme)),
        "--app-database must be a postgres:// URL"
    );
    let guard = Guard::remote(servers.iter().map(|server| server.trim()), key.trim()).connect().await?;
    let interval = Duration::from_millis(poll_ms);
    let copy = Copy::new(app_shard.as_deref(), &app_database, UnknownParameters::PassOn, interval)?;
    copy.start(&guard).await?;
    let stop = Stop::listen()?;
    _ = say!("Following. The copy is in the schema tenure_guard.");
    tokio::select! {
        () = stop.wait() => {}
        () = copy.keep(guard) => {}
    }
    Ok(())
}
