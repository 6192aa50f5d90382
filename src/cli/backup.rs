use std::io::{BufWriter, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use tenure_engine::backup;
use tenure_store::Opening;

use super::config::Config;
use super::progress::Progress;
use super::say;

#[derive(clap::Args)]
pub struct Arguments {
    /// The file to write. It holds keys and password hashes, so only its owner can read it
    file: PathBuf,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

pub async fn run(config: Config, Arguments { file, force }: Arguments) -> anyhow::Result<()> {
    if file.exists() && !force {
        bail!("{} exists; pass --force to replace it", file.display());
    }
    if is_database(&file) {
        bail!("{} is a SQLite database, which a backup will not replace", file.display());
    }
    let store = config.store(Opening::ReadOnly).await?;
    let cannot_write = || format!("cannot write {}", file.display());
    // Made for its owner only, and given its name once it is whole and on disk.
    let folder = file.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let mut partial =
        tempfile::Builder::new().prefix(".tenure-backup-").tempfile_in(folder).with_context(cannot_write)?;
    let (total, progress) = (store.log().head().await?.position, Progress::new("copying records"));
    let head =
        backup::write(&store, BufWriter::new(&mut partial), |done| progress.show(done.0, total.0)).await?;
    drop(progress);
    partial.as_file().sync_all().with_context(cannot_write)?;
    partial.persist(&file).with_context(cannot_write)?;
    if cfg!(unix) {
        std::fs::File::open(folder).and_then(|folder| folder.sync_all()).with_context(cannot_write)?;
    }
    Ok(say!("Wrote {}.\nhead {}:{}", file.display(), head.position, hex::encode(head.hash))?)
}

fn is_database(file: &Path) -> bool {
    let mut start = [0; 16];
    let read = std::fs::File::open(file).and_then(|mut file| file.read_exact(&mut start));
    read.is_ok() && start == *b"SQLite format 3\0"
}
