use tenure_domain::Requester;
use tenure_engine::Engine;
use tenure_store::Opening;

use super::config::Config;
use super::{progress, say};

#[derive(clap::Args)]
#[group(id = "epoch")]
pub struct Arguments {
    /// How many tenant ids to pass over: more than the tenants that may have been lost [default: 1000000 and a random number more]
    #[arg(long, value_name = "COUNT")]
    pub skip_tenant_ids: Option<u32>,
}

pub async fn run(config: Config, arguments: Arguments) -> anyhow::Result<()> {
    let engine = Engine::new_epoch(
        config.store(Opening::Existing).await?,
        config.settings(None)?,
        arguments.skip_tenant_ids,
    )
    .await?;
    report(&engine).await?;
    progress::finish(&engine).await
}

pub async fn report(engine: &Engine) -> anyhow::Result<()> {
    let query = engine.query(Requester::Operator).await?;
    let state = query.whole_state()?;
    Ok(say!(
        "A new epoch starts at position {}: every earlier cookie and token is void, and the next tenant's id is {}.",
        state.position(),
        state.next_tenant()
    )?)
}
