//! What one consumer has yet to deliver, and how far it has read the log. Any number of nodes may work on it: each
//! step succeeds for one of them only.

use tenure_domain::Timestamp;
use uuid::Uuid;

use crate::error::Result;
use crate::{Db, Row, Value, args};

const CHECKPOINT: &str = "outbox:";

#[derive(Clone, Debug)]
pub struct Outbox {
    db: Db,
    consumer: &'static str,
}

/// One thing to deliver.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Delivery {
    pub id: Uuid,
    /// Nobody tries it before this time. The earliest goes first.
    pub due: Timestamp,
    pub attempts: u32,
    /// It names things by id, and holds nothing personal and no secret.
    pub body: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Backlog {
    pub waiting: u64,
    /// Those among them that have been tried.
    pub retrying: u64,
}

impl Outbox {
    pub(crate) fn new(db: Db, consumer: &'static str) -> Self {
        Self { db, consumer }
    }

    /// Whether a setting of the vault is some consumer's checkpoint.
    pub fn is_checkpoint(setting: &str) -> bool {
        setting.starts_with(CHECKPOINT)
    }

    /// The name of the setting that holds a consumer's checkpoint, whether or not it has rows.
    pub fn checkpoint_of(consumer: &str) -> String {
        format!("{CHECKPOINT}{consumer}")
    }

    /// The name of the setting that holds the checkpoint.
    pub fn checkpoint_setting(&self) -> String {
        Self::checkpoint_of(self.consumer)
    }

    /// Adds what a stretch of the log asks for, unless another node has moved the checkpoint first.
    pub async fn advance(&self, from: &[u8], to: &[u8], deliveries: &[Delivery]) -> Result<bool> {
        let mut tx = self.db.begin().await?;
        let sql = "UPDATE vault_settings SET value = $3 WHERE name = $1 AND value = $2";
        if tx.execute(sql, &args![self.checkpoint_setting(), from, to]).await? == 0 {
            return Ok(false);
        }
        let rows: Vec<Vec<Value>> = deliveries.iter().map(|delivery| self.row(delivery).into()).collect();
        tx.insert("store_outbox", &["consumer", "due", "id", "attempts", "body"], &rows, "").await?;
        tx.commit().await.map(|()| true)
    }

    /// Adds something that no record asks for.
    pub async fn push(&self, delivery: &Delivery) -> Result<()> {
        let sql = "INSERT INTO store_outbox (consumer, due, id, attempts, body) VALUES ($1, $2, $3, $4, $5)";
        self.db.execute(sql, &self.row(delivery)).await.map(drop)
    }

    pub async fn due(&self, now: Timestamp, limit: u32) -> Result<Vec<Delivery>> {
        let sql = "SELECT id, due, attempts, body FROM store_outbox WHERE consumer = $1 AND due <= $2
                   ORDER BY due, id LIMIT $3";
        let delivery = |row: &Row| {
            let attempts = u32::try_from(row.int(2)?).unwrap_or(u32::MAX);
            Ok(Delivery {
                id: row.uuid(0)?,
                due: Timestamp(row.int(1)?),
                attempts,
                body: row.text(3)?.to_owned(),
            })
        };
        self.db
            .fetch(sql, &args![self.consumer, now.0, i64::from(limit)])
            .await?
            .iter()
            .map(delivery)
            .collect()
    }

    /// Gives it another time and count, unless another node has got to it first. Putting it off is how it is claimed.
    pub async fn put_off(&self, delivery: &mut Delivery, until: Timestamp, attempts: u32) -> Result<bool> {
        let sql =
            "UPDATE store_outbox SET due = $4, attempts = $5 WHERE consumer = $1 AND due = $2 AND id = $3";
        let args =
            args![self.consumer, delivery.due.0, &delivery.id.as_bytes()[..], until.0, i64::from(attempts)];
        let is_ours = self.db.execute(sql, &args).await? == 1;
        (delivery.due, delivery.attempts) = (until, attempts);
        Ok(is_ours)
    }

    pub async fn remove(&self, delivery: &Delivery) -> Result<()> {
        let sql = "DELETE FROM store_outbox WHERE consumer = $1 AND due = $2 AND id = $3";
        self.db
            .execute(sql, &args![self.consumer, delivery.due.0, &delivery.id.as_bytes()[..]])
            .await
            .map(drop)
    }

    pub async fn backlog(&self) -> Result<Backlog> {
        let sql = "SELECT count(*), count(NULLIF(attempts, 0)) FROM store_outbox WHERE consumer = $1";
        let Some(row) = self.db.fetch(sql, &args![self.consumer]).await?.pop() else {
            return Ok(Backlog::default());
        };
        Ok(Backlog { waiting: row.int(0)?.cast_unsigned(), retrying: row.int(1)?.cast_unsigned() })
    }

    fn row(&self, Delivery { id, due, attempts, body }: &Delivery) -> [Value; 5] {
        args![self.consumer, due.0, &id.as_bytes()[..], i64::from(*attempts), body]
    }
}
