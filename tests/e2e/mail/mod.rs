//! Mail: what its links prove, and how it gets out.

mod addresses;
mod delivery;
mod invitations;
mod limits;
pub mod real_server;
mod resets;
mod set_up;
mod settings;

use std::time::Duration;

use serde_json::{Value, json};
use tenure_testkit::mail::{MailServer, Message};
use tenure_testkit::{Node, PASSWORD, Person, Reply};

use crate::database::{LOG, sql};
use crate::{RETAIL, site, with_room};

const KIM: &str = "kim@acme.test";
const NEW_PASSWORD: &str = "a password of her own";

/// The demo's directory, with a mail server.
struct Mailing {
    node: Node,
    server: MailServer,
    admin: Person,
}

impl Mailing {
    async fn start(options: &[&str]) -> Self {
        let server = MailServer::start();
        let node = server.serving(&site().await).serve(&[&["--seed", RETAIL], options].concat()).await;
        let node = with_room(node).await;
        Self { admin: node.admin().await, node, server }
    }

    /// Signs in one of the demo's people, and takes the notice of their first password.
    async fn person(&self, email: &str) -> Person {
        let person = self.node.person(email).await;
        self.server.take(email, "has changed").await;
        person
    }

    async fn sign_up(&self, email: &str) -> Person {
        let person = self.node.anonymous();
        let firm = json!({"tenant_name": "Acme", "plan": "Pro", "email": email, "password": PASSWORD});
        person.post("/v1/signup", firm).await.ok();
        person
    }

    async fn ask_for_reset(&self, email: &str) {
        assert_eq!(
            self.node.anonymous().post("/v1/password-reset/request", json!({"email": email})).await.status,
            202
        );
    }

    async fn reset(&self, token: &str) -> Reply {
        self.node
            .anonymous()
            .post("/v1/password-reset", json!({"token": token, "password": NEW_PASSWORD}))
            .await
    }

    async fn accept(&self, token: &str, email: &str, password: &str) -> Reply {
        self.node
            .anonymous()
            .post("/v1/invites/accept", json!({"token": token, "email": email, "password": password}))
            .await
    }

    async fn sign_in(&self, email: &str, password: &str) -> Reply {
        self.node.anonymous().post("/v1/sessions", json!({"email": email, "password": password})).await
    }

    /// Waits until all that has been asked for is dealt with, but for `held` messages, and takes what has come.
    async fn rest(&self, held: usize) -> Vec<Message> {
        let last = format!("last-{}@example.test", self.admin.position().await);
        self.admin.run(invitation(&last, 8)).await;
        self.server.take(&last, "invited").await;
        until(async || sql(&self.node.site, LOG, "SELECT body FROM store_outbox").await.len() == held).await;
        self.server.take_all()
    }

    async fn assert_nothing_else_is_mailed(&self) {
        let rest = self.rest(0).await;
        assert!(rest.is_empty(), "{rest:#?}");
    }
}

fn invitation(email: &str, tenant: u32) -> Value {
    json!({"type": "invite_user", "email": email, "tenant": tenant, "roles": ["Clerk"]})
}

/// The token that the maker of the batch's last link is shown.
fn shown(answer: &Value) -> &str {
    answer["results"].as_array().unwrap().last().unwrap()["token"].as_str().unwrap()
}

pub async fn until(holds: impl AsyncFn() -> bool) {
    for _ in 0..1_800 {
        if holds().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    panic!("it never came to hold");
}
