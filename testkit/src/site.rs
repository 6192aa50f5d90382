//! The real `tenure` binary on a store of its own.

use std::collections::HashSet;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::person::Person;
use crate::postgres::{Cluster, Pooler};

pub const ADMIN: &str = "root@example.test";
pub const PASSWORD: &str = "correct horse battery";

/// A store, and a folder in which commands run. Clones share both.
#[derive(Clone)]
pub struct Site {
    binary: PathBuf,
    folder: Arc<TempDir>,
    variables: Vec<(String, String)>,
    with_password: Arc<Mutex<HashSet<String>>>,
    /// With the URL of the database behind it.
    pooler: Option<Arc<(Pooler, String)>>,
}

/// What a command did.
#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Outcome {
    /// Asserts success, and gives the standard output.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self.out
    }

    /// Asserts a clean failure whose message holds `cause`, and gives the message.
    #[track_caller]
    pub fn fails(self, cause: &str) -> String {
        assert!(
            matches!(self.code, Some(1 | 2)) && self.err.contains(cause),
            "expected `{cause}`: {self:#?}"
        );
        self.err
    }
}

impl Site {
    /// On SQLite, or on PostgreSQL if `TENURE_TEST_STORE` is `postgres`. With `pgbouncer` it is an ordinary role's
    /// database behind a pooler in transaction mode.
    pub async fn new(binary: &str) -> Self {
        match std::env::var("TENURE_TEST_STORE").as_deref() {
            Ok("postgres") => Self::on_postgres(binary, &Cluster::shared().fresh_database().await),
            Ok("pgbouncer") => Self::pooled(binary, "transaction").await,
            Ok(other) => panic!("TENURE_TEST_STORE is `{other}`, and can only be `postgres` or `pgbouncer`"),
            Err(_) => Self::on_sqlite(binary),
        }
    }

    /// The store is the folder `data` within [`Self::path`].
    pub fn on_sqlite(binary: &str) -> Self {
        Self::bare(binary).with("TENURE_DATA", "data")
    }

    pub fn on_postgres(binary: &str, url: &str) -> Self {
        Self::bare(binary).with("TENURE_DATABASE", url)
    }

    pub async fn pooled(binary: &str, mode: &str) -> Self {
        Self::on_postgres(binary, &Cluster::shared().owned_database().await).behind_pooler(mode)
    }

    /// The same site, which is on PostgreSQL, through a pooler in this mode.
    #[must_use]
    pub fn behind_pooler(&self, mode: &str) -> Self {
        let url = self.database().unwrap().to_owned();
        let pooler = Pooler::before(&url, mode);
        let site = self.with("TENURE_DATABASE", &pooler.url);
        Self { pooler: Some(Arc::new((pooler, url))), ..site }
    }

    /// The store's URL, past any pooler. None on SQLite.
    pub fn database(&self) -> Option<&str> {
        let url = self.variable("TENURE_DATABASE")?;
        Some(self.pooler.as_deref().filter(|(pooler, _)| pooler.url == url).map_or(url, |(_, direct)| direct))
    }

    fn bare(binary: &str) -> Self {
        let folder = Arc::new(TempDir::new().unwrap());
        let site = Self {
            binary: binary.into(),
            folder,
            variables: Vec::new(),
            with_password: Arc::default(),
            pooler: None,
        };
        site.with("TENURE_ADMIN_EMAIL", ADMIN).with("TENURE_ADMIN_PASSWORD", PASSWORD)
    }

    /// The same site with a variable set, or set otherwise.
    #[must_use]
    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut site = self.without(name);
        site.variables.push((name.into(), value.into()));
        site
    }

    #[must_use]
    pub fn without(&self, name: &str) -> Self {
        let mut site = self.clone();
        site.variables.retain(|(set, _)| set != name);
        site
    }

    /// The same site, for another program that is to use its store.
    #[must_use]
    pub fn with_binary(&self, binary: &str) -> Self {
        Self { binary: binary.into(), ..self.clone() }
    }

    pub fn variable(&self, name: &str) -> Option<&str> {
        self.variables.iter().find(|(set, _)| set == name).map(|(_, value)| value.as_str())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file that commands can name by `name` alone.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.binary);
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("TENURE_")) {
            command.env_remove(name);
        }
        command
            .args(arguments)
            .current_dir(self.folder.path())
            .envs(self.variables.iter().cloned())
            .stdin(Stdio::null());
        command
    }

    pub async fn run(&self, arguments: &[&str]) -> Outcome {
        let mut command = tokio::process::Command::from(self.command(arguments));
        let output = tokio::time::timeout(Duration::from_secs(300), command.kill_on_drop(true).output());
        let output = output.await.expect("the command to end").unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Outcome { code: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
    }

    /// Runs `tenure serve` on a free port, with further arguments, until it is ready.
    pub async fn serve(&self, arguments: &[&str]) -> Node {
        let listen: &[&str] =
            if arguments.contains(&"--listen") { &[] } else { &["--listen", "127.0.0.1:0"] };
        self.start(self.command(&[&["serve"], listen, arguments].concat())).await
    }

    /// Runs any command that prints the `http://` address on which it serves `/readyz`.
    pub async fn start(&self, mut command: Command) -> Node {
        let (log, log_path) = tempfile::NamedTempFile::new_in(self.folder.path()).unwrap().keep().unwrap();
        let mut child = command.stdout(Stdio::piped()).stderr::<File>(log).spawn().unwrap();
        let (stdout, printed) = (child.stdout.take().unwrap(), Arc::<Mutex<String>>::default());
        let mut node =
            Node { url: String::new(), site: self.clone(), child, log_path, printed: printed.clone() };
        std::thread::spawn(move || {
            for line in BufReader::new(stdout).lines().map_while(Result::ok) {
                *printed.lock().unwrap() += &format!("{line}\n");
            }
        });
        for _ in 0..12_000 {
            if let Some(url) = node.printed().split_whitespace().find(|word| word.starts_with("http://")) {
                node.url = url.into();
                if node.anonymous().try_get("/readyz").await.is_ok_and(|reply| reply.status == 200) {
                    return node;
                }
            }
            assert!(node.child.try_wait().unwrap().is_none(), "the node ended:\n{}", node.log());
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        panic!("the node never got ready:\n{}", node.log());
    }
}

/// A running process. It is killed when dropped.
pub struct Node {
    pub url: String,
    pub site: Site,
    child: Child,
    log_path: PathBuf,
    printed: Arc<Mutex<String>>,
}

impl Node {
    pub fn anonymous(&self) -> Person {
        Person::new(&self.url)
    }

    pub fn bearer(&self, token: &str) -> Person {
        self.anonymous().with_header("authorization", &format!("Bearer {token}"))
    }

    /// The first admin, signed in with a cookie.
    pub async fn admin(&self) -> Person {
        self.sign_in(ADMIN).await
    }

    /// Signs in with a cookie. The user is given [`PASSWORD`] the first time.
    pub async fn person(&self, email: &str) -> Person {
        self.give_password(email).await;
        self.sign_in(email).await
    }

    /// Signs in for tokens. The user is given [`PASSWORD`] the first time.
    pub async fn tokens(&self, email: &str) -> Value {
        self.give_password(email).await;
        self.anonymous().post("/v1/tokens", json!({"email": email, "password": PASSWORD})).await.ok()
    }

    /// Makes a user with a role of their own that holds just these permissions, and signs them in.
    /// A null `tenant` is app level.
    pub async fn member(&self, email: &str, tenant: Value, permissions: &[&str]) -> Person {
        let user = json!({"type": "create_user", "email": email, "password": PASSWORD});
        self.admin().await.run_all(grant(user, email, &tenant, permissions)).await;
        self.site.with_password.lock().unwrap().insert(email.into());
        self.sign_in(email).await
    }

    /// Makes a service as [`Self::member`] makes a person, and gives its API key.
    pub async fn api_key(&self, email: &str, tenant: Value, permissions: &[&str]) -> String {
        let mut commands = grant(
            json!({"type": "create_user", "email": email, "service": true}),
            email,
            &tenant,
            permissions,
        );
        commands.push(scoped(json!({"type": "create_api_key", "user": email, "name": "test"}), &tenant));
        self.admin().await.run_all(commands).await["results"][3]["key"].as_str().unwrap().into()
    }

    async fn give_password(&self, email: &str) {
        if email != ADMIN && self.site.with_password.lock().unwrap().insert(email.into()) {
            self.admin()
                .await
                .run(json!({"type": "set_password", "user": email, "password": PASSWORD}))
                .await;
        }
    }

    /// Signs in someone who has [`PASSWORD`].
    pub async fn sign_in(&self, email: &str) -> Person {
        let person = self.anonymous();
        person.post("/v1/sessions", json!({"email": email, "password": PASSWORD})).await.ok();
        person
    }

    /// Its standard error so far.
    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log_path).unwrap()
    }

    /// Its standard output so far.
    pub fn printed(&self) -> String {
        self.printed.lock().unwrap().clone()
    }

    /// Sends a signal such as `STOP`, `CONT`, `TERM` or `KILL`.
    pub fn signal(&self, name: &str) {
        let kill = Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child.id())]).status();
        assert!(kill.unwrap().success());
    }

    /// Waits for the process to end by itself.
    pub async fn ended(&mut self) -> ExitStatus {
        for _ in 0..6_000 {
            if let Some(status) = self.child.try_wait().unwrap() {
                return status;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        panic!("the node did not end:\n{}", self.log());
    }

    /// Stops it as a supervisor would.
    pub async fn stop(mut self) {
        self.signal("TERM");
        assert!(self.ended().await.success(), "{}", self.log());
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let _already_ended = (self.child.kill(), self.child.wait());
        if std::thread::panicking() {
            let log = std::fs::read_to_string(&self.log_path).unwrap_or_default();
            let notable: Vec<_> = log.lines().filter(|line| !line.contains(" INFO ")).collect();
            eprintln!("--- {} logged:\n{}", self.url, notable[notable.len().saturating_sub(20)..].join("\n"));
        }
    }
}

fn grant(user: Value, email: &str, tenant: &Value, permissions: &[&str]) -> Vec<Value> {
    let role = format!("Role of {email}");
    let membership = scoped(json!({"type": "set_membership", "user": email, "roles": [role]}), tenant);
    vec![user, json!({"type": "create_role", "name": role, "permissions": permissions}), membership]
}

fn scoped(mut command: Value, tenant: &Value) -> Value {
    match tenant {
        Value::Null => command["app"] = json!(true),
        tenant => command["tenant"] = tenant.clone(),
    }
    command
}
