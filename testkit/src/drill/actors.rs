//! Services whose role keeps changing, and who ask the other nodes the moment that a change is answered. They use API
//! keys, which outlast a new epoch.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::{Value, json};
use tokio::task::JoinHandle;

use super::history::{History, ROLES, reason, role_after};
use crate::{Node, Person};

/// How long a client waits for one node, as a load balancer would.
const TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Stage {
    pub urls: Mutex<Vec<String>>,
    pub answered: AtomicUsize,
    pub is_over: AtomicBool,
    pub admin: Person,
}

pub(super) async fn start(nodes: &[Node], count: usize) -> (Arc<Stage>, Vec<JoinHandle<History>>) {
    let admin = nodes[0].bearer(&nodes[0].api_key("drill@example.test", Value::Null, &["tenure.all"]).await);
    let roles = (0..ROLES).flat_map(|role| {
        [
            json!({"type": "define_permission", "name": format!("level{role}")}),
            json!({"type": "create_role", "name": format!("Role {role}"), "permissions": [format!("level{role}")]}),
        ]
    });
    admin
        .run_all(
            roles
                .chain([json!({"type": "create_tenant", "name": "Shop", "parent": null})])
                .collect::<Vec<_>>(),
        )
        .await;
    let urls = Mutex::new(nodes.iter().map(|node| node.url.clone()).collect());
    let stage = Arc::new(Stage { urls, answered: 0.into(), is_over: false.into(), admin });
    let mut selves = Vec::new();
    for actor in 0..count {
        let email = email(actor);
        let user = json!({"type": "create_user", "email": email, "service": true});
        let key = json!({"type": "create_api_key", "user": email, "tenant": 1, "name": "drill"});
        let made = stage.admin.run_all(vec![user, appoint(actor, 0), key]).await;
        selves.push(nodes[0].bearer(made["results"][2]["key"].as_str().unwrap()));
    }
    let actors =
        selves.into_iter().enumerate().map(|(actor, own)| tokio::spawn(act(stage.clone(), actor, own)));
    (stage.clone(), actors.collect::<Vec<_>>())
}

fn email(actor: usize) -> String {
    format!("actor{actor}@example.test")
}

fn appoint(actor: usize, role: usize) -> Value {
    json!({"type": "set_membership", "user": email(actor), "tenant": 1, "roles": [format!("Role {role}")]})
}

async fn act(stage: Arc<Stage>, actor: usize, own: Person) -> History {
    let mut history = History::default();
    while !stage.is_over.load(SeqCst) {
        let step = history.answered.len();
        let writer = change(&stage, actor, step, &mut history).await;
        stage.answered.fetch_add(1, SeqCst);
        let others: Vec<_> =
            stage.urls.lock().unwrap().iter().filter(|url| **url != writer).map(|url| own.at(url)).collect();
        for role in join_all(others.iter().map(role_shown)).await {
            match role {
                Some(role) => history.shown.push((step as u32, role)),
                None => history.unanswered += 1,
            }
        }
    }
    history
}

/// Tries one node after another, and names the one that answered. Half the actors retry under an idempotency key.
/// The others send none and are told "already so"; they never hang up, since their request could then run late.
async fn change(stage: &Stage, actor: usize, step: usize, history: &mut History) -> String {
    let reason = reason(actor, step);
    let body = json!({"reason": reason, "commands": [appoint(actor, role_after(step))]});
    // Most favour one node at a time. A node that writes catches up by that, and would hide a stale answer.
    let mut node = step / 8;
    loop {
        let urls = stage.urls.lock().unwrap().clone();
        let admin = stage.admin.at(&urls[node % urls.len()]);
        let mut request = admin.request("POST", "/v1/commands").json(&body);
        if actor.is_multiple_of(2) {
            request = request.header("idempotency-key", &reason).timeout(TIMEOUT);
        }
        if let Some(reply) = admin.try_send(request).await.ok().filter(|reply| reply.status != 503) {
            history.answered.push(reply.ok()["position"].as_u64().unwrap());
            return urls[node % urls.len()].clone();
        }
        history.retries += 1;
        node += 1;
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

async fn role_shown(asker: &Person) -> Option<u8> {
    let reply = asker.try_send(asker.request("GET", "/v1/me").timeout(TIMEOUT)).await;
    let me = reply.ok().filter(|reply| reply.status != 503)?.ok();
    Some(me["permissions"][0].as_str().unwrap().strip_prefix("level").unwrap().parse().unwrap())
}
