//! The stores under test. Each is made by `tenure import`, and has a folder that also takes its logs.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tenure_domain::Requester;
use tenure_engine::{Client, Engine, Proven, ScopeChoice, Settings, SignInMethod};
use tenure_store::Location;
use tokio::process::Command;

use crate::Bench;
use crate::directory::{Directory, email};
use crate::node::Node;
use crate::process::{Cost, Process};

/// Written last, so it also says that the import was finished.
const KEY_FILE: &str = "api-key";

pub struct Store {
    pub folder: PathBuf,
    /// None is SQLite in the folder.
    pub postgres: Option<String>,
}

impl Store {
    pub fn named(bench: &Bench, name: &str) -> Self {
        Self { folder: bench.work.join(name), postgres: None }
    }

    /// The directory's store from this or an earlier run, and its admin's key.
    pub async fn kept(bench: &Bench, directory: Directory) -> Result<(Self, String)> {
        let store = Self::named(bench, directory.name);
        if !store.folder.join(KEY_FILE).exists() {
            Box::pin(Self::make(bench, directory)).await?;
        }
        let key = fs::read_to_string(store.folder.join(KEY_FILE))?;
        Ok((store, key))
    }

    /// Makes the directory's kept store afresh, and says what the import took.
    pub async fn make(bench: &Bench, directory: Directory) -> Result<Cost> {
        let store = Self::named(bench, directory.name);
        let cost = store.import(bench, directory).await?;
        let node = Node::first(bench, &store).await?;
        fs::write(store.folder.join(KEY_FILE), node.key)?;
        node.process.stop().await?;
        Ok(cost)
    }

    /// It replaces any store of that name.
    pub fn copy(&self, bench: &Bench, name: &str) -> Result<Self> {
        let copy = Self::named(bench, name);
        copy.empty()?;
        for entry in fs::read_dir(&self.folder)? {
            let entry = entry?;
            fs::copy(entry.path(), copy.folder.join(entry.file_name()))?;
        }
        Ok(copy)
    }

    fn empty(&self) -> Result<()> {
        if self.folder.exists() {
            fs::remove_dir_all(&self.folder)?;
        }
        Ok(fs::create_dir(&self.folder)?)
    }

    /// Empties the folder first.
    pub async fn import(&self, bench: &Bench, directory: Directory) -> Result<Cost> {
        eprintln!("importing {} users", directory.users);
        self.empty()?;
        let file = self.folder.join("directory.json");
        directory.write_import_file(&file)?;
        let log = self.folder.join("import.log");
        let cost = Process::start(self.tenure(bench).arg("import").arg(&file), &log)?.finish().await?;
        fs::remove_file(file)?;
        Ok(cost)
    }

    /// The binary with its default settings, whatever the caller's environment holds.
    pub fn tenure(&self, bench: &Bench) -> Command {
        let mut command = Command::new(&bench.tenure);
        command.env_clear().current_dir(&self.folder);
        match &self.postgres {
            Some(url) => command.env("TENURE_DATABASE", url),
            None => command.env("TENURE_DATA", "."),
        };
        command
    }
}

/// A node in this process.
pub async fn embed(folder: &Path) -> Result<Engine> {
    let store = tenure_store::Store::open(&Location::Folder(folder.into()).into()).await?;
    Ok(Engine::open(store, Settings::default()).await?)
}

/// Signs every user in, without the cost of a password, and gives each one's `Cookie` header value.
pub async fn cookies(engine: &Engine, directory: Directory) -> Result<Vec<String>> {
    let query = engine.query(Requester::Operator).await?;
    let state = query.whole_state()?;
    ensure!(state.tenant_count() == directory.tenants(), "the store holds another directory");
    let mut cookies = Vec::new();
    for user in 0..directory.users {
        let user = state.user_with_email(&email(user)).context("a user is missing")?.id;
        let proven = Proven { user, since: state.position(), method: SignInMethod::Application };
        let signed_in = engine.sign_ins().sign_in(proven, &ScopeChoice::Oldest, &Client::default()).await?;
        cookies.push(format!("tenure_session={}", signed_in.cookie.context("there is no cookie")?.value));
    }
    Ok(cookies)
}
