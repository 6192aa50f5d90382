//! Opening an engine, its very first start, and the operator's ways back in.

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use tenure_domain::rules::system::{AppointAdmin, StartEpoch};
use tenure_domain::{Batch, Code, Command, Password, Position, Requester, decide};
use tenure_store::Store;

use crate::engine::{Engine, Parts};
use crate::node::deployment::{check_pairing, setting};
use crate::node::terms::{accept_rollback, noted_rollback};
use crate::node::{Node, Settings, peers};
use crate::secrets::{Secrets, random};
use crate::signin::SignIns;
use crate::transfer::import::{self, File};
use crate::transfer::{Transfer, backup};
use crate::write::{Job, Minter, Writer, genesis};
use crate::{Error, jobs, now};

const FIRST_START_DONE: &str = "first_start_done";

#[derive(Clone, Debug)]
pub struct AdminCredentials {
    pub email: String,
    pub password: Password,
}

impl AdminCredentials {
    /// With a password of 144 random bits.
    pub fn generate(email: String) -> Result<Self, Error> {
        Ok(Self { email, password: Password::new(URL_SAFE_NO_PAD.encode(random::<18>()?)) })
    }

    fn command(&self) -> Command {
        AppointAdmin { email: self.email.clone(), password: self.password.clone() }.into()
    }
}

/// What a store is given the first time that a node serves from it.
pub struct FirstStart<'a> {
    pub admin: &'a AdminCredentials,
    pub seed: Option<&'a File>,
    /// Called at once if this node appoints the admin, so that a generated password is never lost.
    pub on_admin: &'a (dyn Fn() + Sync),
}

impl Engine {
    /// Folds the log and starts the node. It writes no record.
    pub async fn open(store: Store, settings: Settings) -> Result<Self, Error> {
        if let Some(why) = noted_rollback(store.vault()).await? {
            return Err(Error::Setup(why));
        }
        backup::check_not_restoring(&store).await?;
        Self::open_unchecked(store, settings).await
    }

    /// As [`Self::open`], for one command's use. It makes no tenant deeper than the serving nodes would.
    pub async fn open_briefly(store: Store, mut settings: Settings) -> Result<Self, Error> {
        if let Some(depth) = peers::other_depth(&store, settings.max_depth).await? {
            settings.max_depth = settings.max_depth.min(depth);
        }
        Self::open(store, settings).await
    }

    async fn open_unchecked(store: Store, settings: Settings) -> Result<Self, Error> {
        let node = Arc::new(Node::open(store, settings).await?);
        let secrets = Arc::new(Secrets::load(node.vault(), node.settings()).await?);
        let writer = Writer::start(node.clone(), secrets.clone());
        let sign_ins = SignIns::new(node.clone(), secrets, writer.clone());
        let transfer = Transfer::new(node.clone(), writer.clone());
        Ok(Self(Arc::new(Parts { node, writer, sign_ins, transfer })))
    }

    /// Whether no node has yet served from this store.
    pub async fn is_first_start(&self) -> Result<bool, Error> {
        Ok(setting(self.0.node.vault(), FIRST_START_DONE).await?.is_none())
    }

    /// Makes the node ready to serve. However many start together, the admin and the seed are written once.
    pub async fn start(&self, first: FirstStart<'_>) -> Result<(), import::Failure> {
        self.0.node.spawn(peers::join(self.0.node.replica.clone()).await?);
        self.settings().providers.warn_of_overlap();
        jobs::open_outbox(&self.0.node).await?;
        let vault = self.0.node.vault();
        while self.is_first_start().await? {
            match self.set_up(&first).await {
                Ok(()) => drop(vault.set_setting(FIRST_START_DONE, b"1").await.map_err(Error::from)?),
                // Another node is at it. If it dies the log goes still, and this one finishes the work.
                Err(import::Failure::Stopped { error, .. }) if error.code() == Code::ChangedSince => {
                    self.await_stillness().await?
                }
                Err(failure) => return Err(failure),
            }
        }
        self.0.node.fresh().await?;
        jobs::start(&self.0.node, &self.0.writer, &self.0.sign_ins);
        Ok(())
    }

    async fn set_up(&self, first: &FirstStart<'_>) -> Result<(), import::Failure> {
        let snapshot = self.0.node.fresh().await?;
        // Asked again after the snapshot: a node that was held up here must not seed over what people have
        // changed since another finished. Any change later than the snapshot fails `only_at`.
        if !self.is_first_start().await? {
            return Ok(());
        }
        let appoint = !snapshot.state.has_admin();
        let commands = genesis(&snapshot.state).into_iter().chain(appoint.then(|| first.admin.command()));
        let batch = Batch::new(Requester::System, commands.collect());
        if let Some(seed) = first.seed {
            // A bad seed must leave the store as new, so it is checked against the state that is about to be.
            let policy = self.settings().policy();
            let trial = decide(&snapshot.state, &batch, now(), policy, &mut Minter::default())
                .map_err(Error::from)?;
            import::check(&trial.state, seed, policy)?;
        }
        let accepted =
            self.0.writer.write(Job { only_at: Some(snapshot.position()), ..batch.into() }).await?;
        if appoint {
            (first.on_admin)();
        }
        check_pairing(self.0.node.store()).await?;
        if let Some(seed) = first.seed {
            let plan = import::check(&accepted.snapshot.state, seed, self.settings().policy())?;
            self.0.transfer.apply(plan, "seed", Some(accepted.position()), &|_, _| {}).await?;
        }
        Ok(())
    }

    async fn await_stillness(&self) -> Result<(), Error> {
        loop {
            let position = self.0.node.fresh().await?.position();
            tokio::time::sleep(Duration::from_millis(200 + u64::from(random::<1>()?[0]) * 2)).await;
            if self.0.node.fresh().await?.position() == position || !self.is_first_start().await? {
                return Ok(());
            }
        }
    }

    /// Makes the account an enabled app-level admin with this password, and says so in the log.
    pub async fn recover_admin(&self, admin: &AdminCredentials) -> Result<(), Error> {
        let batch = Batch {
            reason: Some("recover-admin".into()),
            ..Batch::new(Requester::Operator, vec![admin.command()])
        };
        decide(
            &self.0.node.current().await?.state,
            &batch,
            now(),
            self.settings().policy(),
            &mut Minter::default(),
        )?;
        self.0.writer.begin_log().await?;
        jobs::webhooks::open(&self.0.node).await?;
        self.0.writer.write(batch.into()).await.map(drop)
    }

    /// Accepts the log as it now stands, after it was restored or rolled back: ends every session, replaces the
    /// signing key and skips tenant ids.
    pub async fn new_epoch(
        store: Store,
        settings: Settings,
        skip_tenant_ids: Option<u32>,
    ) -> Result<Self, Error> {
        backup::check_not_restoring(&store).await?;
        Self::open_in_new_epoch(store, settings, skip_tenant_ids, "new-epoch").await
    }

    /// Writes a checked backup into an empty store and starts a new epoch. No node starts on the store until that
    /// is done, and running it again finishes one that was interrupted.
    pub async fn restore(
        store: Store,
        settings: Settings,
        checked: backup::Checked,
        from: impl Read,
        progress: impl Fn(Position),
    ) -> Result<Self, Error> {
        backup::load(&store, &checked, from, progress).await?;
        let engine = Self::open_in_new_epoch(store, settings, checked.skip_tenant_ids, "restore").await?;
        backup::finish_restoring(engine.0.node.store()).await?;
        Ok(engine)
    }

    async fn open_in_new_epoch(
        store: Store,
        settings: Settings,
        skip_tenant_ids: Option<u32>,
        reason: &str,
    ) -> Result<Self, Error> {
        let engine = Self::open_unchecked(store, settings).await?;
        let replica = &engine.0.node.replica;
        replica.heeds_noted_rollback.store(false, Ordering::Relaxed);
        let skip_tenant_ids = backup::ids_to_skip(&replica.snapshot().state, skip_tenant_ids)?;
        // Before the record, so that receivers are told of the new epoch.
        jobs::webhooks::open(&engine.0.node).await?;
        let batch = Batch::new(Requester::Operator, vec![StartEpoch { skip_tenant_ids }.into()]);
        engine.0.writer.write(Batch { reason: Some(reason.into()), ..batch }.into()).await?;
        accept_rollback(&replica.store).await?;
        replica.heeds_noted_rollback.store(true, Ordering::Relaxed);
        Ok(engine)
    }
}
