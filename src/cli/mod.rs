mod backup;
mod config;
mod copies;
mod demo;
mod export;
mod follow;
mod health;
mod import;
mod new_epoch;
mod options;
mod progress;
mod recover_admin;
mod replay;
mod restore;
mod resume_webhook;
mod serve;
mod set_lease;
mod sync;
mod tree;
mod verify;

use std::io::IsTerminal;

use anyhow::Context;
use clap::{Parser, Subcommand};
use options::{Config, LogFormat};
use tracing_subscriber::EnvFilter;

/// Like `println!`, but a reader that has gone away is an error rather than a panic.
macro_rules! say {
    ($($text:tt)*) => {{
        use std::io::Write;
        writeln!(std::io::stdout(), $($text)*)
    }};
}
use say;

/// Roles, permissions and trees of tenants, where a change binds the very next request.
///
/// Each option is also a TENURE_* variable and a key in tenure.toml, in that order of precedence.
#[derive(Parser)]
#[command(name = "tenure", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    config: Config,
}

#[derive(Subcommand)]
enum Command {
    /// Serve sample data from a temporary folder
    Demo,
    /// Run a node
    Serve,
    /// Load permissions, roles, plans, tenants and users from a file
    Import(import::Arguments),
    /// Print the directory in the form that import reads
    Export,
    /// Compare a provider's list of users with ours, and apply the differences on request
    Sync(sync::Arguments),
    /// Print the tenants as they stand or stood, from the log alone
    Tree(tree::Arguments),
    /// Rebuild every read-side table from the log, beside running nodes
    Replay,
    /// Check the hash chain, and the read side against a fresh replay
    Verify(verify::Arguments),
    /// Write log and vault to a file, beside running nodes
    Backup(backup::Arguments),
    /// Load a backup into an empty store of any kind
    Restore(restore::Arguments),
    /// Make an account an app-level admin with a new password
    RecoverAdmin(recover_admin::Arguments),
    /// Accept a log that was rolled back or copied from files, and void every cookie and token
    NewEpoch(new_epoch::Arguments),
    /// Change the deployment's lease, beside running nodes
    SetLease(set_lease::Arguments),
    /// Have a webhook go on from a position, earlier or later, beside running nodes
    ResumeWebhook(resume_webhook::Arguments),
    /// Keep the copy of the tenant keys in an application's PostgreSQL database current
    Follow(follow::Arguments),
    /// Exit with 0 if the node at --listen is ready, for container health checks
    Health,
}

impl Cli {
    pub async fn run(self) -> anyhow::Result<()> {
        let config = self.config.with_file()?;
        start_logging(&config, matches!(self.command, Command::Serve | Command::Follow(_)))?;
        match self.command {
            Command::Demo => demo::run(config).await,
            Command::Serve => serve::run(config).await,
            Command::Import(arguments) => import::run(config, arguments).await,
            Command::Export => export::run(config).await,
            Command::Sync(arguments) => sync::run(config, arguments).await,
            Command::Tree(arguments) => tree::run(config, arguments).await,
            Command::Replay => replay::run(config).await,
            Command::Verify(arguments) => verify::run(config, arguments).await,
            Command::Backup(arguments) => backup::run(config, arguments).await,
            Command::Restore(arguments) => restore::run(config, arguments).await,
            Command::RecoverAdmin(arguments) => recover_admin::run(config, arguments).await,
            Command::NewEpoch(arguments) => new_epoch::run(config, arguments).await,
            Command::SetLease(arguments) => set_lease::run(config, arguments).await,
            Command::ResumeWebhook(arguments) => resume_webhook::run(config, arguments).await,
            Command::Follow(arguments) => follow::run(arguments).await,
            Command::Health => health::run(config).await,
        }
    }
}

fn start_logging(config: &Config, is_service: bool) -> anyhow::Result<()> {
    let default = if is_service { "warn,tenure=info,sqlx=error" } else { "warn,sqlx=error" };
    let filter = EnvFilter::try_new(config.log_level.as_deref().unwrap_or(default))
        .context("log_level cannot be read")?;
    let logger = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .log_internal_errors(false);
    match config.log_format.unwrap_or_default() {
        LogFormat::Json => logger.json().init(),
        LogFormat::Text => logger.with_ansi(std::io::stderr().is_terminal()).init(),
    }
    Ok(())
}

/// Whether the reader of our output stopped early, as `head` does.
pub fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe)
}
