use tenure_store::Opening;

use super::config::Config;
use super::progress::Progress;
use super::say;

pub async fn run(config: Config) -> anyhow::Result<()> {
    let store = config.store(Opening::Existing).await?;
    let (total, progress) = (store.log().head().await?.position, Progress::new("replaying records"));
    let reached = tenure_projections::replay(&store, &|done| progress.show(done.0, total.0)).await?;
    drop(progress);
    store.close().await;
    Ok(say!("Rebuilt the read side up to position {reached}.")?)
}
