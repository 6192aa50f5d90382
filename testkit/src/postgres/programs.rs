//! PostgreSQL's programs: those in `TENURE_TEST_POSTGRES_BIN`, else Debian's newest, else those on the `PATH`.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

/// Runs programs in the cluster's folder, as its owner.
pub(super) struct Programs {
    pub bin: PathBuf,
    pub folder: PathBuf,
    /// PostgreSQL refuses to run as root, so root lends the folder to the `postgres` user.
    owner: Option<(u32, u32)>,
}

impl Programs {
    pub fn new() -> Self {
        let bin = find_bin().expect("these tests need PostgreSQL: install Debian's `postgresql`");
        let folder = tempfile::Builder::new().prefix("tenure-postgres-").tempdir().unwrap().keep();
        let id = |flag| run(Command::new("id").args([flag, "postgres"])).trim().parse().unwrap();
        let owner = (folder.metadata().unwrap().uid() == 0).then(|| (id("-u"), id("-g")));
        fs::set_permissions(&folder, std::os::unix::fs::PermissionsExt::from_mode(0o700)).unwrap();
        if let Some((user, group)) = owner {
            std::os::unix::fs::chown(&folder, Some(user), Some(group)).unwrap();
        }
        Self { bin, folder, owner }
    }

    /// Starts a shell script whose input closes when the test process ends, however that happens. Its arguments are
    /// `program` and the folder.
    pub fn watchdog(&self, script: &str, program: &Path) -> Child {
        let mut watchdog = self.command("sh");
        watchdog.args(["-c", script, "sh"]).arg(program).arg(&self.folder);
        // In a group of its own, it survives the Ctrl-C that ends the tests.
        watchdog.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        watchdog.spawn().unwrap()
    }

    pub fn postgres(&self, program: &str) -> Command {
        self.command(self.bin.join(program))
    }

    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(&self.folder);
        if let Some((user, group)) = self.owner {
            command.uid(user).gid(group);
        }
        command
    }
}

fn find_bin() -> Option<PathBuf> {
    if let Some(chosen) = std::env::var_os("TENURE_TEST_POSTGRES_BIN") {
        return Some(chosen.into());
    }
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let mut debian: Vec<_> = versions.map(|version| version.path().join("bin")).collect();
    debian.sort();
    let path = std::env::var_os("PATH").unwrap_or_default();
    debian.into_iter().rev().chain(std::env::split_paths(&path)).find(|bin| bin.join("initdb").exists())
}

pub(super) fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}
