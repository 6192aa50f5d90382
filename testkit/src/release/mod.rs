//! What a release stored and said, for later code to be held to. The example `record-release` writes a
//! recording, and `tests/releases/README.md` describes its files.

pub mod command_line;
mod comparison;
mod follower;
mod question;

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

pub use comparison::losses;
pub use follower::{follow, visible_rows};
pub use question::{Answered, Question};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::postgres::{Cluster, execute};
use crate::{Node, Person, Site};

/// Some answers hold the node's public URL, which must not be a port that changes. Nothing connects to it.
pub const PUBLIC_URL: &str = "http://tenure.test";
pub const SQLITE_FILES: [&str; 2] = ["tenure.db", "read.db"];

/// The secrets that a release handed out, by name.
#[derive(Default, Serialize, Deserialize)]
pub struct Credentials {
    pub cookies: BTreeMap<String, String>,
    /// API keys and access tokens.
    pub bearers: BTreeMap<String, String>,
    /// Refresh tokens, and the tokens of invitations and password resets.
    pub tokens: BTreeMap<String, String>,
}

impl Credentials {
    /// Someone who presents the cookie or bearer of this name, whatever replaces it.
    pub fn holder(&self, name: &str, node: &Node) -> Person {
        match self.cookies.get(name) {
            Some(cookie) => {
                node.anonymous().frozen().with_header("cookie", &format!("tenure_session={cookie}"))
            }
            None => node.bearer(self.bearers.get(name).unwrap_or_else(|| panic!("no credential `{name}`"))),
        }
    }
}

/// A folder of recorded files.
pub struct Recording(pub PathBuf);

impl Recording {
    pub fn credentials(&self) -> Credentials {
        self.json("credentials.json")
    }

    pub fn answers(&self) -> Vec<Answered> {
        self.text("answers.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// A site on a copy of the store.
    pub async fn open(&self, binary: &str) -> Site {
        if self.0.join("dump.sql").exists() {
            let url = Cluster::shared().owned_database().await;
            execute(&url, &self.text("dump.sql")).await;
            return Site::on_postgres(binary, &url).with("TENURE_PUBLIC_URL", PUBLIC_URL);
        }
        let site = Site::on_sqlite(binary).with("TENURE_PUBLIC_URL", PUBLIC_URL);
        fs::create_dir(site.path("data")).unwrap();
        for file in SQLITE_FILES {
            fs::write(site.path("data").join(file), self.bytes(file)).unwrap();
        }
        site
    }

    pub fn json<T: DeserializeOwned>(&self, file: &str) -> T {
        serde_json::from_slice(&self.bytes(file)).unwrap()
    }

    pub fn text(&self, file: &str) -> String {
        String::from_utf8(self.bytes(file)).unwrap()
    }

    pub fn bytes(&self, file: &str) -> Vec<u8> {
        let path = self.0.join(file);
        fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
    }
}
