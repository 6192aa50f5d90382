use std::io::{BufWriter, Write};

use tenure_engine::verify;
use tenure_store::Opening;

use super::config::Config;

pub async fn run(config: Config) -> anyhow::Result<()> {
    let state = verify::state_at(&config.store(Opening::ReadOnly).await?, None).await?;
    let mut out = BufWriter::new(std::io::stdout().lock());
    tenure_engine::export(&state, &mut out)?;
    Ok(out.flush()?)
}
