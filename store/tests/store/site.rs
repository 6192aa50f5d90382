//! An empty store of each kind, and records to put in it.

use std::time::Duration;

use tempfile::TempDir;
use tenure_domain::{
    Actor, Event, Personal, Position, Profile, Record, SecretId, Timestamp, UserEvent, UserId,
};
use tenure_store::{
    Db, Head, Keyring, Location, RawRecord, SealKey, Secret, SecretKind, Store, StoreConfig, encode,
};
use tenure_testkit::postgres::{self, Cluster};
use uuid::Uuid;

pub struct Site {
    pub config: StoreConfig,
    pub folder: TempDir,
    #[cfg(feature = "kurrentdb")]
    pub double: Option<tenure_testkit::kurrent::Double>,
}

impl Site {
    pub async fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        Self {
            config: Location::Folder(folder.path().join("data")).into(),
            folder,
            #[cfg(feature = "kurrentdb")]
            double: None,
        }
    }

    pub async fn postgres() -> Self {
        Self { config: at(&Cluster::shared().fresh_database().await), ..Self::sqlite().await }
    }

    #[cfg(feature = "kurrentdb")]
    pub async fn kurrentdb() -> Self {
        let (url, double) = tenure_testkit::kurrent::fresh_log();
        let mut site = Self { double, ..Self::sqlite().await };
        site.config.log_url = Some(url);
        site
    }

    pub async fn open(&self) -> Store {
        Store::open(&self.config).await.unwrap()
    }

    /// Changes the tables of the log or the vault behind the store's back.
    pub async fn edit(&self, sql: &str) {
        match &self.config.sql {
            Location::Folder(folder) => {
                Db::scratch(&folder.join("tenure.db")).await.unwrap().execute(sql, &[]).await.unwrap();
            }
            Location::Postgres { url, schema } => {
                postgres::execute(url, &format!("SET search_path = {schema}; {sql}")).await;
            }
        }
    }
}

pub fn at(url: &str) -> StoreConfig {
    Location::Postgres { url: url.into(), schema: "tenure".into() }.into()
}

/// Makes a test of each function, for each kind of [`Site`].
macro_rules! suite {
    (sql: $($test:ident),* $(,)?) => {
        suite!(@on sqlite [] $($test)*);
        suite!(@on postgres [#[ignore = "needs PostgreSQL"]] $($test)*);
    };
    (logs: $($test:ident),* $(,)?) => {
        suite!(sql: $($test),*);
        #[cfg(feature = "kurrentdb")]
        suite!(@on kurrentdb [] $($test)*);
    };
    (@on $site:ident $attributes:tt $($test:ident)*) => {
        mod $site {
            $(suite!(@test $site $attributes $test);)*
        }
    };
    (@test $site:ident [$($attribute:tt)*] $test:ident) => {
        #[tokio::test]
        $($attribute)*
        async fn $test() {
            super::$test(&crate::site::Site::$site().await).await;
        }
    };
}

pub fn record(position: u64, events: Vec<Event>) -> Record {
    Record {
        position: Position(position),
        id: Uuid::from_u128(position.into()),
        time: Timestamp(1_800_000_000_000),
        actor: Actor::Operator,
        reason: None,
        idempotency: None,
        events,
    }
}

/// Records that follow `after`, each with `text` as its reason.
pub fn chain(mut after: Head, count: usize, text: &str) -> Vec<RawRecord> {
    let next = |_| {
        let record = Record { reason: Some(text.into()), ..record(after.position.0 + 1, Vec::new()) };
        let raw = encode(&record, after.hash, &Keyring::default()).unwrap();
        after = raw.head();
        raw
    };
    (0..count).map(next).collect()
}

/// Appends such records at the head.
pub async fn grow(store: &Store, count: usize, text: &str) -> Vec<RawRecord> {
    let head = store.log().head().await.unwrap();
    let records = chain(head, count, text);
    store.append(head, &records).await.unwrap();
    records
}

pub async fn everything(store: &Store) -> Vec<RawRecord> {
    store.log().read(Position(0), usize::MAX).await.unwrap()
}

pub fn secret_id(number: u128) -> SecretId {
    SecretId(Uuid::from_u128(number))
}

pub fn seal_key(number: u128) -> Secret {
    let value = SealKey::generate().as_bytes().to_vec();
    Secret { id: secret_id(number), kind: SecretKind::SealKey, value, created: Timestamp(7) }
}

pub fn user_created(number: u128, name: &str) -> Event {
    let profile = Personal::new(secret_id(number), Profile { name: Some(name.into()), ..Profile::default() });
    Event::User(
        UserId(Uuid::from_u128(number)),
        UserEvent::Created { profile, service: false, verified: true },
    )
}

/// Seals the events with keys from the vault, and appends them as one record.
pub async fn commit(store: &Store, events: Vec<Event>) -> Record {
    let head = store.log().head().await.unwrap();
    let record = record(head.position.0 + 1, events);
    let mut keys = Keyring::default();
    store.load_keys(&mut keys, &tenure_store::keys_named(&record)).await.unwrap();
    store.append(head, &[encode(&record, head.hash, &keys).unwrap()]).await.unwrap();
    record
}

/// Fails the test if the call hangs. The limit is far above any of the store's own.
pub async fn bounded<T>(call: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), call).await.expect("the call hung")
}
