use std::io::BufReader;
use std::path::PathBuf;

use anyhow::Context;
use tenure_engine::{Engine, backup};
use tenure_store::Opening;

use super::config::Config;
use super::progress::{self, Progress};
use super::{new_epoch, say};

#[derive(clap::Args)]
pub struct Arguments {
    /// A file that `tenure backup` wrote
    file: PathBuf,
    #[command(flatten)]
    epoch: new_epoch::Arguments,
}

pub async fn run(config: Config, Arguments { file, epoch }: Arguments) -> anyhow::Result<()> {
    let open = || {
        std::fs::File::open(&file)
            .map(BufReader::new)
            .with_context(|| format!("cannot read {}", file.display()))
    };
    let mut settings = config.settings(None)?;
    // The lease comes with the backup.
    settings.lease = None;
    let checked =
        backup::check(open()?, epoch.skip_tenant_ids).with_context(|| file.display().to_string())?;
    let (total, progress) = (checked.head.position, Progress::new("writing records"));
    let engine =
        Engine::restore(config.store(Opening::MakeForRestore).await?, settings, checked, open()?, |done| {
            progress.show(done.0, total.0)
        })
        .await?;
    drop(progress);
    say!("Restored {total} records.")?;
    new_epoch::report(&engine).await?;
    progress::finish(&engine).await
}
