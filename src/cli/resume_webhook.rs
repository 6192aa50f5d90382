use tenure_domain::Position;
use tenure_store::Opening;

use super::config::Config;
use super::say;

#[derive(clap::Args)]
pub struct Arguments {
    /// The webhook's URL, for which credentials and query may be left out, or its name
    #[arg(value_name = "URL")]
    webhook: String,
    /// Go on with the record after this one, whether that repeats events or skips them; 0 sends the whole log
    #[arg(long, value_name = "POSITION")]
    after: u64,
}

pub async fn run(config: Config, Arguments { webhook, after }: Arguments) -> anyhow::Result<()> {
    let engine = config.engine(config.store(Opening::Existing).await?).await?;
    let resumed = engine.resume_webhook(&webhook, Position(after)).await;
    engine.close().await;
    Ok(say!("The webhook {} goes on after position {after}, of {}.", resumed?, engine.position())?)
}
