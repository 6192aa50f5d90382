use std::io::{BufWriter, Write};

use tenure_engine::verify;
use tenure_store::Opening;

use super::config::Config;

#[derive(clap::Args)]
pub struct Arguments {
    /// A position or an RFC 3339 time
    #[arg(long)]
    at: Option<String>,
}

pub async fn run(config: Config, arguments: Arguments) -> anyhow::Result<()> {
    let state = verify::state_at(&config.store(Opening::ReadOnly).await?, arguments.at.as_deref()).await?;
    let mut out = BufWriter::new(std::io::stdout().lock());
    for (tenant, depth) in state.forest().filter_map(|(id, depth)| Some((state.tenant(id)?, depth))) {
        let suspended = if tenant.suspended { "  (suspended)" } else { "" };
        writeln!(out, "{}{}  {}{suspended}", "  ".repeat(depth), tenant.name, state.data_key(tenant.id))?;
    }
    out.flush()?;
    eprintln!("{} tenant(s) at position {}", state.tenant_count(), state.position());
    Ok(())
}
