//! What clients were told, and the check of that against the log.

use std::collections::HashMap;
use std::fmt;

use crate::Person;

/// One actor's changes and questions. It sends no change until the last was answered and asked about.
#[derive(Default)]
pub(super) struct History {
    /// For each step, the position with which it was answered.
    pub answered: Vec<u64>,
    /// The step that had last been answered, and the role that a node then showed.
    pub shown: Vec<(u32, u8)>,
    pub retries: usize,
    pub unanswered: usize,
}

pub(super) const ROLES: usize = 3;

/// With three roles, a node that is two changes behind shows as well.
pub(super) fn role_after(step: usize) -> usize {
    (step + 1) % ROLES
}

pub(super) fn reason(actor: usize, step: usize) -> String {
    format!("change-{actor}-{step}")
}

#[derive(Debug, Default)]
pub struct Findings {
    pub changes: usize,
    /// Answered, and not in the log at or before the position that was answered.
    pub lost: Vec<String>,
    pub written_twice: Vec<String>,
    pub answers: usize,
    pub stale: Vec<String>,
    /// Questions that got 503, or no answer in time.
    pub unanswered: usize,
    pub retries: usize,
    pub faults: usize,
    pub new_epochs: usize,
}

impl Findings {
    pub fn are_clean(&self) -> bool {
        self.lost.is_empty() && self.written_twice.is_empty() && self.stale.is_empty()
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { changes, lost, written_twice, answers, stale, unanswered, retries, faults, new_epochs } =
            self;
        writeln!(f, "{faults} faults, {new_epochs} new epochs")?;
        writeln!(
            f,
            "{changes} changes answered, {retries} retries: {} lost, {} written twice",
            lost.len(),
            written_twice.len()
        )?;
        write!(f, "{answers} questions answered, {unanswered} not: {} stale", stale.len())?;
        [lost, written_twice, stale]
            .iter()
            .flat_map(|all| all.iter().take(5))
            .try_for_each(|one| write!(f, "\n  {one}"))
    }
}

pub(super) async fn check(histories: &[History], auditor: &Person) -> Findings {
    let (mut findings, logged) = (Findings::default(), logged(auditor).await);
    for (actor, history) in histories.iter().enumerate() {
        for (step, answered) in history.answered.iter().enumerate() {
            let reason = reason(actor, step);
            match logged.get(&reason).map(Vec::as_slice) {
                Some([at]) if at <= answered => {}
                Some([_, _, ..]) => findings.written_twice.push(format!("{reason} is in the log twice")),
                _ => findings.lost.push(format!("{reason}, answered at position {answered}, is lost")),
            }
        }
        let stale =
            history.shown.iter().filter(|(step, role)| role_after(*step as usize) != usize::from(*role));
        findings
            .stale
            .extend(stale.map(|(step, role)| {
                format!("role {role} was shown after {}", reason(actor, *step as usize))
            }));
        findings.changes += history.answered.len();
        findings.answers += history.shown.len();
        findings.unanswered += history.unanswered;
        findings.retries += history.retries;
    }
    findings
}

/// The positions of the records with each reason.
async fn logged(auditor: &Person) -> HashMap<String, Vec<u64>> {
    let (mut logged, mut cursor) = (HashMap::<_, Vec<_>>::new(), String::new());
    loop {
        let reply = auditor.get(&format!("/v1/events?limit=1000{cursor}")).await;
        // The read side may still be catching up.
        if reply.status == 503 {
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;
            continue;
        }
        let page = reply.ok();
        for event in page["items"].as_array().unwrap() {
            if let (Some(reason), Some(position)) = (event["reason"].as_str(), event["position"].as_u64()) {
                let positions = logged.entry(reason.to_owned()).or_default();
                positions.extend(Some(position).filter(|position| !positions.contains(position)));
            }
        }
        let Some(next) = page["next"].as_str() else { return logged };
        cursor = format!("&cursor={next}");
    }
}
