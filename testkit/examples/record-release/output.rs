use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;
use sqlx::{Connection, SqliteConnection};
use tenure_testkit::Site;
use tenure_testkit::release::SQLITE_FILES;

/// A folder of the recording.
pub struct Output(PathBuf);

impl Output {
    pub fn new(path: PathBuf) -> Self {
        fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    pub fn folder(&self, name: &str) -> Self {
        Self::new(self.0.join(name))
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.0.join(name), contents).unwrap();
    }

    pub fn json(&self, name: &str, value: &impl Serialize) {
        self.write(name, serde_json::to_string_pretty(value).unwrap() + "\n");
    }

    /// Copies the files of a store whose nodes have stopped.
    pub async fn sqlite_store(&self, site: &Site) {
        for file in SQLITE_FILES {
            self.sqlite_file(file, &site.path("data").join(file)).await;
        }
    }

    /// Copies a database, once what its write-ahead log holds is in the file itself.
    pub async fn sqlite_file(&self, name: &str, path: &Path) {
        let mut db = SqliteConnection::connect(path.to_str().unwrap()).await.unwrap();
        let checkpoint = sqlx::query_scalar("PRAGMA wal_checkpoint(TRUNCATE)");
        let is_busy: bool = checkpoint.fetch_one(&mut db).await.unwrap();
        assert!(!is_busy, "{name} is still in use");
        db.close().await.unwrap();
        self.write(name, fs::read(path).unwrap());
    }
}
