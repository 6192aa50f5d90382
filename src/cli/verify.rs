use anyhow::bail;
use tenure_engine::verify::{self, Noted};
use tenure_store::Opening;

use super::config::Config;
use super::progress::Progress;
use super::say;

#[derive(clap::Args)]
pub struct Arguments {
    /// A head that an earlier run printed, which must still be part of the log
    #[arg(long, value_name = "POSITION:HASH")]
    head: Option<Noted>,
}

pub async fn run(config: Config, arguments: Arguments) -> anyhow::Result<()> {
    let store = config.store(Opening::ReadOnly).await?;
    let (total, progress) = (store.log().head().await?.position, Progress::new("checking the log"));
    let head = verify::verify_log(&store, arguments.head, |done| progress.show(done.0, total.0)).await?;
    drop(progress);
    let progress = Progress::new("checking the read side");
    let mismatch = tenure_projections::verify(&store, &|done| progress.show(done.0, total.0)).await?;
    drop(progress);
    if let Some(mismatch) = mismatch {
        bail!("the read side differs from the log: {mismatch}; `tenure replay` rebuilds it");
    }
    Ok(say!("The log and the read side are whole.\nhead {}:{}", head.position, hex::encode(head.hash))?)
}
