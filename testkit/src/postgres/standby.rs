//! A primary with a synchronous standby, set up as `docs/postgresql.md` says.

use std::time::Duration;

use super::programs::run;
use super::{Cluster, column, execute};

pub struct Pair {
    pub primary: Cluster,
    pub standby: Cluster,
    /// The URL of a database that an ordinary role owns, at the first primary.
    url: String,
}

impl Pair {
    pub async fn start() -> Self {
        let primary = Cluster::start();
        let url = primary.owned_database().await;
        for setting in [
            "synchronous_standby_names = '*'",
            "wal_keep_size = '1GB'",
            "wal_retrieve_retry_interval = '100ms'",
        ] {
            execute(&primary.url("postgres"), &format!("ALTER SYSTEM SET {setting}")).await;
        }
        execute(&primary.url("postgres"), "SELECT pg_reload_conf()").await;
        let standby = Cluster::without_data(primary.password.clone());
        standby.copy(&primary);
        let pair = Self { primary, standby: standby.on_a_free_port(), url };
        pair.await_standby().await;
        pair
    }

    /// The database's URL with these ports as its hosts.
    pub fn url_at(&self, ports: &[u16]) -> String {
        let ((role, _), (_, database)) =
            (self.url.split_once('@').unwrap(), self.url.rsplit_once('/').unwrap());
        let hosts: Vec<_> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
        format!("{role}@{}/{database}", hosts.join(","))
    }

    /// The database's URL with both hosts, the standby first.
    pub fn url(&self) -> String {
        self.url_at(&[self.standby.port, self.primary.port])
    }

    /// Waits until commits are confirmed by the standby.
    pub async fn await_standby(&self) {
        self.await_row(
            "SELECT 'yes' FROM pg_stat_replication WHERE sync_state = 'sync' AND state = 'streaming'",
        )
        .await;
    }

    /// Waits until a commit is waiting for the standby.
    pub async fn await_waiting_commit(&self) {
        self.await_row("SELECT 'yes' FROM pg_stat_activity WHERE wait_event = 'SyncRep'").await;
    }

    /// Makes the commits that wait for the standby report success without it.
    pub async fn cancel_waits(&self) {
        let cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
        execute(&self.primary.url("postgres"), cancel).await;
    }

    /// Promotes the running standby. The two change names, and the old primary is left as it is.
    pub fn promote(&mut self) {
        run(self.standby.programs.postgres("pg_ctl").args(["promote", "--pgdata", "data"]));
        std::mem::swap(&mut self.primary, &mut self.standby);
    }

    /// Brings the stopped old primary back at its address, as the new one's standby.
    pub async fn rebuild_standby(&self) {
        std::fs::remove_dir_all(self.standby.programs.folder.join("data")).unwrap();
        self.standby.copy(&self.primary);
        self.standby.resume();
        self.await_standby().await;
    }

    async fn await_row(&self, sql: &str) {
        for _ in 0..2_400 {
            if !column(&self.primary.url("postgres"), sql).await.is_empty() {
                return;
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        panic!("no row came for {sql}:\n{}", self.standby.server_log());
    }
}

impl Cluster {
    fn copy(&self, primary: &Self) {
        let options =
            "--pgdata data --write-recovery-conf --checkpoint fast --no-sync --no-manifest --dbname";
        run(self.programs.postgres("pg_basebackup").args(options.split(' ')).arg(primary.url("postgres")));
    }
}
