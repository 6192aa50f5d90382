use std::time::Duration;
use tenure_store::Opening;

use super::config::Config;
use super::say;

#[derive(clap::Args)]
pub struct Arguments {
    /// The new lease
    milliseconds: u64,
}

pub async fn run(config: Config, Arguments { milliseconds }: Arguments) -> anyhow::Result<()> {
    tenure_engine::set_lease(&config.store(Opening::Existing).await?, Duration::from_millis(milliseconds))
        .await?;
    Ok(say!("The lease is {milliseconds} ms.")?)
}
