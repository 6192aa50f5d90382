use std::time::Duration;

use super::config::Config;
use super::say;

#[derive(clap::Args)]
pub struct Arguments {
    /// The new lease. A node that is still running would keep the old one, and break the promise
    milliseconds: u64,
}

pub async fn run(config: Config, Arguments { milliseconds }: Arguments) -> anyhow::Result<()> {
    tenure_engine::set_lease(&config.existing_store().await?, Duration::from_millis(milliseconds)).await?;
    Ok(say!("The lease is {milliseconds} ms for nodes that start from now on.")?)
}
