//! The one write path, from request to answer: hashing before the queue, the wait and the clean-up after it.

mod answer;
mod queue;
mod request;
mod staging;
mod vault_work;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

pub use answer::{Answer, CommandResult};
pub(crate) use queue::{Job, Verdict};
use queue::{Queue, Reply, RetryDigests, Written};
use request::Retry;
pub use request::{Request, malformed, read_command};
pub(crate) use staging::Minter;
use tenure_domain::rules::joining::Joiner;
use tenure_domain::rules::system::StartEpoch;
use tenure_domain::{
    Authority, Batch, Code, Command, Password, Position, Principal, Record, Requester, State, decide,
};
use tenure_projections::{Viewer, effect, render};

use crate::node::deployment::check_pairing;
use crate::node::{Limiter, Node, Snapshot};
use crate::secrets::{Client, Secrets};
use crate::{Error, now};

pub(crate) struct Writer {
    node: Arc<Node>,
    secrets: Arc<Secrets>,
    queue: Queue,
    /// Dry runs work through whole subtrees, so only a few run at once.
    previews: Limiter,
}

/// A batch that was accepted, and that binds every request from now on.
pub(crate) struct Accepted {
    pub verdict: Verdict,
    /// A state that has the batch in it.
    pub snapshot: Arc<Snapshot>,
}

impl Accepted {
    /// The position of the batch's own record, or the log's if it wrote none.
    pub fn position(&self) -> Position {
        match &self.verdict {
            Verdict::Written(written) => written.record.position,
            _ => self.snapshot.position(),
        }
    }
}

impl Writer {
    pub fn start(node: Arc<Node>, secrets: Arc<Secrets>) -> Arc<Self> {
        let (queue, writing) = Queue::new(node.replica.clone());
        node.spawn(writing);
        Arc::new(Self { node, secrets, queue, previews: Limiter::new("dry runs", 2, Duration::from_secs(5)) })
    }

    /// Runs a batch. When it returns, no request on any node is judged by the claims from before.
    pub async fn execute(
        self: &Arc<Self>,
        requester: Requester,
        request: Request,
        client: &Client,
    ) -> Result<Answer, Error> {
        let Request { commands, reason, dry_run, if_unchanged_since, retry } = request;
        let mut batch = Batch { reason, if_unchanged_since, ..Batch::new(requester, commands) };
        self.prove_passwords(&mut batch, client).await?;
        if dry_run {
            return self.preview(batch).await;
        }
        let idempotency = match retry {
            Some(retry) => Some(self.digests(&batch, retry).await?),
            None => None,
        };
        let accepted = self.write(Job { idempotency, ..batch.into() }).await?;
        let position = accepted.position();
        match accepted.verdict {
            Verdict::Written(written) => {
                let authority = authority(&written.before, requester);
                Ok(Answer::with_secrets(*written, &authority, self.node.settings()))
            }
            Verdict::Repeated(position) => {
                self.repeat(requester, position, idempotency.map(|retry| retry.request), &accepted.snapshot)
                    .await
            }
            Verdict::Unchanged(results) => Ok(Answer::new(position, &results, Vec::new())),
            Verdict::NeedsHashes => {
                Err(Error::Unavailable("a batch sets a password that it does not carry".into()))
            }
            Verdict::Refused(error) => Err(error),
        }
    }

    /// Takes a batch through the queue. A refusal, too, comes only once what it rests on binds everyone.
    pub async fn write(self: &Arc<Self>, job: Job) -> Result<Accepted, Error> {
        let writer = self.clone();
        // Spawned, so that a caller who hangs up does not cut the clean-up short.
        tokio::spawn(async move {
            let started = std::time::Instant::now();
            let job = Arc::new(job);
            let mut reply = writer.queue.submit(job.clone()).await?;
            if matches!(reply.verdict, Verdict::NeedsHashes) {
                let hashes = writer.hash_passwords(&job.batch.commands).await?;
                let job = Job { batch: job.batch.clone(), hashes, ..*job };
                reply = writer.queue.submit(Arc::new(job)).await?;
            }
            let Reply { verdict, snapshot } = reply;
            writer.node.outwait_leases(snapshot.seen_at).await;
            writer.node.metrics().time_command(started.elapsed());
            match verdict {
                Verdict::Refused(error) => return Err(error),
                Verdict::Written(ref written) => writer.clean_up(written).await,
                _ => {}
            }
            Ok(Accepted { verdict, snapshot })
        })
        .await?
    }

    /// Runs one command, for its effect alone.
    pub async fn write_one(
        self: &Arc<Self>,
        requester: Requester,
        command: impl Into<Command>,
    ) -> Result<Accepted, Error> {
        self.write(Batch::new(requester, vec![command.into()]).into()).await.map_err(Error::without_command)
    }

    /// Runs one command with Tenure's own authority, and in the name of whoever asked for it.
    pub async fn write_for(
        self: &Arc<Self>,
        principal: Principal,
        command: impl Into<Command>,
    ) -> Result<(), Error> {
        self.write(Batch::on_behalf_of(principal, command).into())
            .await
            .map(drop)
            .map_err(Error::without_command)
    }

    /// Writes the first record, if the log is empty.
    pub async fn begin_log(self: &Arc<Self>) -> Result<(), Error> {
        if let Some(command) = genesis(&self.node.fresh().await?.state) {
            let batch = Batch::new(Requester::System, vec![command]);
            match self.write(Job { only_at: Some(Position(0)), ..batch.into() }).await {
                Err(error) if error.code() != Code::ChangedSince => return Err(error),
                _ => check_pairing(self.node.store()).await?,
            }
        }
        Ok(())
    }

    async fn hash_passwords(&self, commands: &[Command]) -> Result<HashMap<usize, String>, Error> {
        let mut hashes = HashMap::new();
        for (index, command) in commands.iter().enumerate() {
            if let Some(password) = new_password(command) {
                hashes.insert(index, self.secrets.passwords.acquire().await?.hash(password).await?);
            }
        }
        Ok(hashes)
    }

    /// Checks `current_password`, which the rules cannot, and tells them which stored password it matched.
    async fn prove_passwords(&self, batch: &mut Batch, client: &Client) -> Result<(), Error> {
        let Requester::Member(principal) = batch.requester else { return Ok(()) };
        let mut own = batch.commands.iter_mut().filter_map(|command| match command {
            Command::SetPassword(command) if command.current_password.is_some() => Some(command),
            _ => None,
        });
        // One guess for each batch.
        let Some(command) = own.next() else { return Ok(()) };
        let snapshot = self.node.current().await?;
        if let Some(user) = command.user.find(&snapshot.state).filter(|user| user.id == principal.user)
            && let Some(current) = &command.current_password
            && self
                .secrets
                .check_password(&user.label(), user.password, current, client)
                .await?
                .into_verdict()?
        {
            command.proven = user.password;
        }
        Ok(())
    }

    async fn digests(&self, batch: &Batch, retry: Retry) -> Result<RetryDigests, Error> {
        let caller = match batch.requester {
            Requester::Member(principal) => format!("{} {}", principal.user, principal.scope),
            _ => String::new(),
        };
        let key =
            self.secrets.keys.digests.digest(&[b"idempotency-key", caller.as_bytes(), retry.key.as_bytes()]);
        let mut request =
            self.secrets.keys.digests.digest(&[b"request", retry.key.as_bytes(), retry.body.as_bytes()]);
        if batch.commands.iter().any(|command| new_password(command).is_some()) {
            request = self.secrets.passwords.acquire().await?.slow_digest(request, key).await?;
        }
        Ok(RetryDigests { key, request })
    }

    /// The first answer to a request that has come again, less its secrets.
    async fn repeat(
        &self,
        requester: Requester,
        position: Position,
        request: Option<[u8; 32]>,
        snapshot: &Snapshot,
    ) -> Result<Answer, Error> {
        let first = self.node.store().record(position).await?.and_then(|entry| entry.record.idempotency);
        let Some(first) = first.filter(|first| Some(first.request) == request) else {
            return Err(Code::IdempotencyMismatch
                .because("this Idempotency-Key was used with another body")
                .into());
        };
        self.node.projection.wait_for(snapshot.position()).await?;
        let viewer = Viewer { state: &snapshot.state, reach: authority(&snapshot.state, requester).reach };
        let events = self.node.projection.reader.events_of(&viewer, position).await?;
        Ok(Answer::new(position, &first.results, events))
    }

    async fn preview(&self, batch: Batch) -> Result<Answer, Error> {
        let permit = self.previews.acquire().await?;
        let (snapshot, policy) = (self.node.fresh().await?, self.node.replica.policy());
        let seen_at = snapshot.seen_at;
        let answer = permit.run(move || {
            let before = &snapshot.state;
            let decision = decide(before, &batch, now(), policy, &mut Minter::default())?;
            let authority = authority(before, batch.requester);
            let effect = Some(effect(before, &decision.state, &decision.events, &authority));
            let record = Record {
                position: before.position().next(),
                id: uuid::Uuid::nil(),
                time: decision.time,
                actor: decision.actor,
                reason: decision.reason,
                idempotency: None,
                events: decision.events,
            };
            let events = render(before, &record, &authority);
            Ok(Answer { effect, ..Answer::new(before.position(), &decision.results, events) })
        });
        let answer = answer.await?;
        self.node.outwait_leases(seen_at).await;
        answer
    }

    /// Destroys what a record has made needless. If that fails, the sweep does it later.
    async fn clean_up(&self, written: &Written) {
        let cleaned = async {
            if staging::clean_up(self.node.vault(), written).await? {
                self.node.projection.wait_for(written.record.position).await?;
            }
            Ok::<_, Error>(())
        };
        if let Err(error) = cleaned.await {
            tracing::warn!(%error, position = %written.record.position, "could not finish cleaning up after a record");
        }
    }
}

/// The command that an empty log begins with.
pub(crate) fn genesis(state: &State) -> Option<Command> {
    (state.position() == Position(0)).then(|| StartEpoch { skip_tenant_ids: 0 }.into())
}

fn new_password(command: &Command) -> Option<&Password> {
    fn chosen(joiner: &Joiner) -> Option<&Password> {
        match joiner {
            Joiner::New(newcomer) => newcomer.password.as_ref(),
            Joiner::Existing { .. } => None,
        }
    }
    match command {
        Command::CreateUser(command) => command.password.as_ref(),
        Command::SetPassword(command) => Some(&command.password),
        Command::ResetPassword(command) => Some(&command.password),
        Command::AppointAdmin(command) => Some(&command.password),
        Command::SignUp(command) => chosen(&command.joiner),
        Command::AcceptInvite(command) => chosen(&command.joiner),
        _ => None,
    }
}

fn authority(state: &State, requester: Requester) -> Authority {
    Authority::of(state, &requester, now()).unwrap_or_else(|_| Authority::public())
}
