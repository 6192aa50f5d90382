//! Keeps the key of every tenant that there has ever been, and where each has been before.

use tenure_domain::{DataKey, Position, TenantId};
use tenure_guard::internal::TreeChangeKind;
use tenure_migrations::read_side::PLACES;
use tenure_store::{Tx, Value, args};

use super::chunk::insert;
use crate::Result;

#[derive(Default)]
pub struct Places {
    created: Vec<Vec<Value>>,
    moves: Vec<Move>,
}

struct Move {
    /// How many of the new places came before it.
    after: usize,
    at: Position,
    old_key: DataKey,
    new_key: DataKey,
}

impl Places {
    pub fn note(&mut self, id: TenantId, change: &TreeChangeKind, at: Position) {
        if let TreeChangeKind::Created { data_key, .. } = change {
            self.created.push(args![i64::from(id.0), data_key.as_str()].into());
        } else if let TreeChangeKind::Moved { old_key, new_key, .. } = change {
            let (old_key, new_key) = (old_key.clone(), new_key.clone());
            self.moves.push(Move { after: self.created.len(), at, old_key, new_key });
        }
    }

    pub async fn write(&self, tx: &mut Tx, prefix: &str) -> Result<()> {
        let mut written = 0;
        for moved in &self.moves {
            insert(tx, prefix, PLACES, &self.created[written..moved.after]).await?;
            written = moved.after;
            moved.leave_trace(tx, prefix).await?;
            let (old, new) = (&moved.old_key, &moved.new_key);
            for table in ["places", "former_places"] {
                let statement = format!(
                    "UPDATE {prefix}{table} SET data_key = $1 || substr(data_key, {}) WHERE data_key >= $2 AND data_key < $3",
                    old.as_str().len() + 1
                );
                tx.execute(&statement, &args![new.as_str(), old.as_str(), old.range_end()]).await?;
            }
        }
        insert(tx, prefix, PLACES, &self.created[written..]).await
    }
}

impl Move {
    /// Notes under the old parent all that is or ever was in the subtree, unless that stays below it.
    async fn leave_trace(&self, tx: &mut Tx, prefix: &str) -> Result<()> {
        let mut above = self.old_key.ids();
        let parent = above.nth_back(1).map(|parent| DataKey::new(above, parent));
        let Some(parent) = parent.filter(|parent| !parent.covers(&self.new_key)) else { return Ok(()) };
        let leaving = format!(
            "SELECT id FROM {prefix}places WHERE data_key >= $2 AND data_key < $3 \
             UNION SELECT id FROM {prefix}former_places WHERE data_key >= $2 AND data_key < $3"
        );
        let keys = args![parent.as_str(), self.old_key.as_str(), self.old_key.range_end()];
        for statement in [
            format!("DELETE FROM {prefix}former_places WHERE data_key = $1 AND id IN ({leaving})"),
            format!("INSERT INTO {prefix}former_places SELECT id, $1, {} FROM ({leaving}) leaving", self.at),
        ] {
            tx.execute(&statement, &keys).await?;
        }
        Ok(())
    }
}
