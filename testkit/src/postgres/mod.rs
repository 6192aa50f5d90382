//! A throwaway PostgreSQL cluster, with a standby or a pooler if it is wanted.

mod pooler;
mod programs;
mod standby;

use std::fs;
use std::path::PathBuf;
use std::process::Child;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

pub use pooler::Pooler;
use programs::{Programs, run};
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
pub use standby::Pair;

use crate::free_port;

const WATCHDOG: &str = r#"read -r _; "$1" stop --pgdata "$2/data" --mode immediate; rm -rf "$2""#;

/// Nothing is synced: the cluster outlives a restart of PostgreSQL, not of the machine.
const SETTINGS: &str = "
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
max_connections = 600
shared_buffers = 64MB
fsync = off
";

pub struct Cluster {
    programs: Programs,
    port: u16,
    password: String,
    databases: AtomicU32,
    watchdog: Child,
}

impl Cluster {
    /// A cluster of the test's own, which it may stop and restart.
    pub fn start() -> Self {
        Self::launch(false)
    }

    /// A cluster that refuses connections without TLS. Its certificate names `localhost`. Needs `openssl`.
    pub fn start_with_tls() -> Self {
        Self::launch(true)
    }

    /// One cluster for the whole test process. Tests that share it must not stop it.
    pub fn shared() -> &'static Self {
        static SHARED: OnceLock<Cluster> = OnceLock::new();
        SHARED.get_or_init(Self::start)
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// The superuser's URL for a database.
    pub fn url(&self, database: &str) -> String {
        format!("postgres://postgres:{}@127.0.0.1:{}/{database}", self.password, self.port)
    }

    /// The authority that signed the certificate of a cluster with TLS.
    pub fn root_certificate(&self) -> PathBuf {
        self.programs.folder.join("root.crt")
    }

    /// Creates an empty database and returns its URL.
    pub async fn fresh_database(&self) -> String {
        let name = format!("test_{}", self.databases.fetch_add(1, Ordering::Relaxed));
        execute(&self.url("postgres"), &format!("CREATE DATABASE {name} STRATEGY FILE_COPY")).await;
        self.url(&name)
    }

    /// Creates an empty database for a new role, and returns that role's URL. Row-level security binds it,
    /// as it would not bind the superuser.
    pub async fn owned_database(&self) -> String {
        let url = self.fresh_database().await;
        let name = url.rsplit('/').next().unwrap();
        let role = format!("owner_of_{name}");
        let password = &self.password;
        execute(&url, &format!("CREATE ROLE {role} LOGIN PASSWORD '{password}'")).await;
        execute(&url, &format!("ALTER DATABASE {name} OWNER TO {role}")).await;
        format!("postgres://{role}:{password}@127.0.0.1:{}/{name}", self.port)
    }

    /// The database that `url` names, as SQL that names no role and that [`execute`] can run.
    pub fn dump(&self, url: &str) -> String {
        let url = self.url(url.rsplit('/').next().unwrap());
        let options = ["--no-owner", "--no-privileges", "--rows-per-insert=100", &url];
        let dump = run(self.programs.postgres("pg_dump").args(options));
        // Only psql reads the first two, and PostgreSQL before 17 lacks the setting.
        let unportable = ["\\restrict ", "\\unrestrict ", "SET transaction_timeout "];
        let lines = dump.lines().filter(|line| !unportable.iter().any(|start| line.starts_with(start)));
        lines.flat_map(|line| [line, "\n"]).collect()
    }

    /// Copies a database with `pg_dump` and `pg_restore`, each as the role of its URL.
    pub fn dump_and_restore(&self, from: &str, to: &str) {
        let file = format!("dump-{}", self.databases.fetch_add(1, Ordering::Relaxed));
        run(self.programs.postgres("pg_dump").args(["--format=custom", "--file", &file, from]));
        run(self.programs.postgres("pg_restore").args([
            "--no-owner",
            "--single-transaction",
            "--dbname",
            to,
            &file,
        ]));
    }

    /// Crashes the server and starts it again on the same port. Blocks until it answers.
    pub fn restart(&self) {
        self.stop();
        self.resume();
    }

    /// Stops the server as a crash would.
    pub fn stop(&self) {
        run(self.programs.postgres("pg_ctl").args(["stop", "--pgdata", "data", "--mode", "immediate"]));
    }

    /// Starts a stopped server.
    pub fn resume(&self) {
        assert!(self.try_resume(), "PostgreSQL did not start:\n{}", self.server_log());
    }

    pub fn server_log(&self) -> String {
        fs::read_to_string(self.programs.folder.join("log")).unwrap_or_default()
    }

    fn try_resume(&self) -> bool {
        let mut command = self.programs.postgres("pg_ctl");
        command.args([
            "start",
            "--pgdata",
            "data",
            "--log",
            "log",
            "--options",
            &format!("-p {}", self.port),
        ]);
        command.output().unwrap().status.success()
    }

    fn launch(tls: bool) -> Self {
        let mut random = [0; 16];
        std::io::Read::read_exact(&mut fs::File::open("/dev/urandom").unwrap(), &mut random).unwrap();
        let cluster = Self::without_data(format!("{:032x}", u128::from_le_bytes(random)));
        cluster.initialise(tls);
        cluster.on_a_free_port()
    }

    fn without_data(password: String) -> Self {
        let programs = Programs::new();
        let watchdog = programs.watchdog(WATCHDOG, &programs.bin.join("pg_ctl"));
        Self { programs, port: 0, password, databases: AtomicU32::new(0), watchdog }
    }

    fn on_a_free_port(self) -> Self {
        let mut cluster = self;
        // Another test may take a free port before the server does.
        for _ in 0..5 {
            cluster.port = free_port();
            if cluster.try_resume() {
                return cluster;
            }
        }
        panic!("PostgreSQL did not start:\n{}", cluster.server_log());
    }

    fn initialise(&self, tls: bool) {
        let folder = &self.programs.folder;
        fs::write(folder.join("password"), &self.password).unwrap();
        let options =
            "--pgdata data --username postgres --pwfile password --encoding UTF8 --locale C.UTF-8 --no-sync";
        run(self.programs.postgres("initdb").args(options.split(' ')));
        let mut settings = SETTINGS.to_owned();
        if tls {
            let new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
            for options in [
                "-subj /CN=root -keyout root.key -out root.crt",
                "-subj /CN=localhost -keyout data/server.key -out data/server.crt -CA root.crt -CAkey root.key \
                 -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE",
            ] {
                run(self.programs.command("openssl").args(new.split(' ')).args(options.split_whitespace()));
            }
            settings.push_str("ssl = on\n");
        }
        fs::write(folder.join("data/postgresql.auto.conf"), settings).unwrap();
        // SCRAM would cost an unoptimised client a noticeable time for each connection.
        let kind = if tls { "hostssl" } else { "host" };
        fs::write(
            folder.join("data/pg_hba.conf"),
            ["all", "replication"].map(|to| format!("{kind} {to} all 127.0.0.1/32 password\n")).concat(),
        )
        .unwrap();
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Waiting closes the watchdog's input first.
        let _ = self.watchdog.wait();
    }
}

/// Runs statements on a connection of their own.
pub async fn execute(url: &str, sql: &str) {
    let mut connection = PgConnection::connect(url).await.unwrap();
    connection.execute(sqlx::raw_sql(AssertSqlSafe(sql))).await.unwrap();
    connection.close().await.unwrap();
}

/// The first column of a query's rows, which must be text, on a connection of its own.
pub async fn column(url: &str, sql: &str) -> Vec<String> {
    let mut connection = PgConnection::connect(url).await.unwrap();
    let rows = connection.fetch_all(sqlx::raw_sql(AssertSqlSafe(sql))).await.unwrap();
    rows.iter().map(|row| sqlx::Row::get(row, 0)).collect()
}
