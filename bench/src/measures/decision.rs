use std::hint::black_box;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use axum::http::{HeaderMap, Method, header};
use serde_json::{Value, json};
use tenure_domain::{DataKey, Decider, PermissionId, Requester, State, TenantId, Timestamp, UserId};
use tenure_guard::Caller;
use tokio::process::Command;

use crate::Bench;
use crate::directory::{Question, ROLES, SMALL, email, permissions_of, role, roles_of};
use crate::process::Process;
use crate::report::{Report, Target, median};
use crate::stores::{Store, cookies, embed};

const QUESTIONS: usize = 20_000;
/// Over the questions, so that our runs last long enough to time.
const PASSES: usize = 20;
const RIVALS: [&str; 3] = ["cedar", "casbin", "cedar-one-policy"];

pub async fn measure(bench: &Bench, report: &mut Report) -> Result<()> {
    let (store, _) = Store::kept(bench, SMALL).await?;
    let (engine, mut callers) = (embed(&store.folder).await?, Vec::new());
    for cookie in cookies(&engine, SMALL).await? {
        let headers = HeaderMap::from_iter([(header::COOKIE, cookie.parse()?)]);
        callers.push(engine.guard().authenticate(&Method::GET, &headers).await?.caller);
    }
    let query = engine.query(Requester::Operator).await?;
    let (state, now) = (query.whole_state()?, tenure_engine::now());
    engine.close().await;
    // Over all users, most of a decision is waiting for memory. A few users' data stays in the processor's cache.
    for (users, distinct) in [("all users", QUESTIONS), ("500 users", 500)] {
        let few = SMALL.questions(distinct);
        let questions: Vec<_> = few.iter().cycle().take(QUESTIONS).cloned().collect();
        let file = store.folder.join("scenario.json");
        std::fs::write(&file, scenario(&questions).to_string())?;
        let mut rivals =
            Process::start(Command::new(&bench.rivals).arg(file), &store.folder.join("rivals.log"))?;
        let (ours, mut rounds) = (prepare(state, &callers, &few)?, Vec::new());
        for _ in 0..bench.rounds {
            let mut round =
                vec![time(&ours, from_claims)?, time(&ours, |asked| from_state(state, now, asked))?];
            for rival in RIVALS {
                round.push(rivals.ask(rival).await?.parse()?);
            }
            rounds.push(round);
        }
        let [claims, state, cedar, casbin, one_policy] =
            std::array::from_fn(|at| median(rounds.iter().map(|round| round[at])));
        let (name, target) = (format!("Decision, {users}: times as fast as"), Target::AtLeast(100.0));
        let basis = format!("{claims:.0} ns; cedar-policy {cedar:.0} ns, casbin {casbin:.0} ns");
        report.add(&format!("{name} the faster rival"), cedar.min(casbin) / claims, target, basis);
        let basis = format!("{one_policy:.0} ns");
        report.add(&format!("{name} Cedar with roles as data"), one_policy / claims, target, basis);
        let name = format!("Decision, {users}: ns from a node's state, without claims");
        report.add(&name, state, Target::None, String::new());
    }
    Ok(())
}

/// A question as a program holds it.
struct Asked<'a> {
    caller: &'a Caller,
    name: &'a str,
    key: DataKey,
    ids: (UserId, PermissionId, TenantId),
    allowed: bool,
}

fn prepare<'a>(state: &'a State, callers: &'a [Caller], questions: &[Question]) -> Result<Vec<Asked<'a>>> {
    let asked = |question: &Question| {
        let (caller, tenant) = (&callers[question.user], TenantId(question.tenant as u32));
        let permission =
            state.catalog().permission_named(&question.permission).context("a permission is missing")?;
        let ids = (caller.user(), permission.id, tenant);
        Ok(Asked {
            caller,
            name: &permission.name,
            key: state.data_key(tenant),
            ids,
            allowed: question.allowed,
        })
    };
    questions.iter().map(asked).collect()
}

/// What a guarded application does.
fn from_claims(asked: &Asked) -> bool {
    asked.caller.has_named(asked.name) && asked.caller.data_key().is_some_and(|key| key.covers(&asked.key))
}

/// What a node does for AuthZEN.
fn from_state(state: &State, now: Timestamp, asked: &Asked) -> bool {
    let (user, permission, tenant) = asked.ids;
    state.user(user).is_some_and(|user| Decider::new(state, now).allows(user, permission, Some(tenant)))
}

/// Nanoseconds for a decision.
fn time(questions: &[Asked], decide: impl Fn(&Asked) -> bool) -> Result<f64> {
    let started = Instant::now();
    for asked in questions.iter().cycle().take(PASSES * QUESTIONS) {
        ensure!(decide(black_box(asked)) == asked.allowed, "a question was answered wrongly");
    }
    Ok(started.elapsed().as_secs_f64() * 1e9 / (PASSES * QUESTIONS) as f64)
}

/// What `tenure-rivals` reads.
fn scenario(questions: &[Question]) -> Value {
    let tenant = |id: usize| json!([id.to_string(), SMALL.path(id).iter().nth_back(1).map(usize::to_string)]);
    let user = |user| json!({"id": email(user), "tenant": SMALL.home(user).to_string(), "roles": roles_of(user).map(role)});
    let question = |Question { user, permission, tenant, allowed }: &Question| json!({"user": user, "permission": permission, "tenant": tenant.to_string(), "allowed": allowed});
    json!({
        "roles": Value::from_iter((0..ROLES).map(|index| json!([role(index), permissions_of(index)]))),
        "tenants": Value::from_iter((1..=SMALL.tenants()).map(tenant)),
        "users": Value::from_iter((0..SMALL.users).map(user)),
        "questions": Value::from_iter(questions.iter().map(question)),
    })
}
