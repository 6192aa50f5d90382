//! Debian's `pgbouncer` in front of one database.

use std::path::Path;
use std::process::Child;
use std::time::Duration;

use url::Url;

use super::programs::Programs;
use crate::free_port;

const WATCHDOG: &str =
    r#"PATH="$PATH:/usr/sbin"; "$1" pgbouncer.ini & read -r _; kill $!; wait; rm -rf "$2""#;

pub struct Pooler {
    /// The URL that it was given, with its own port.
    pub url: String,
    watchdog: Child,
}

impl Pooler {
    /// `mode` is `session`, `transaction` or `statement`. Each transaction gets the server connection that has rested
    /// longest, so whatever a client leaves on one is missed at once.
    pub fn before(url: &str, mode: &str) -> Self {
        // Another test may take a free port before the pooler does.
        (0..5).find_map(|_| Self::try_before(url, mode)).expect("these tests need Debian's `pgbouncer`")
    }

    fn try_before(url: &str, mode: &str) -> Option<Self> {
        let (programs, mut url, port) = (Programs::new(), Url::parse(url).unwrap(), free_port());
        let (server, size) = (url.port().unwrap(), if mode == "session" { 100 } else { 8 });
        let settings = format!(
            "[databases]\n* = host=127.0.0.1 port={server}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\nauth_type = plain\nauth_file = users\nlogfile = log\npool_mode = {mode}\n\
             default_pool_size = {size}\nmax_client_conn = 300\nserver_round_robin = 1\nignore_startup_parameters = options\n"
        );
        let users = format!("\"{}\" \"{}\"\n", url.username(), url.password().unwrap());
        std::fs::write(programs.folder.join("pgbouncer.ini"), settings).unwrap();
        std::fs::write(programs.folder.join("users"), users).unwrap();
        url.set_port(Some(port)).unwrap();
        let pooler = Self { url: url.into(), watchdog: programs.watchdog(WATCHDOG, Path::new("pgbouncer")) };
        for _ in 0..1_000 {
            match std::fs::read_to_string(programs.folder.join("log")).unwrap_or_default() {
                log if log.contains("process up") => return Some(pooler),
                log if log.contains("FATAL") => break,
                _ => std::thread::sleep(Duration::from_millis(10)),
            }
        }
        None
    }
}

impl Drop for Pooler {
    fn drop(&mut self) {
        // Waiting closes the watchdog's input first.
        let _ = self.watchdog.wait();
    }
}
