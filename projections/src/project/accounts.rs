//! Files each event about an account under the tenants that it belongs to.

use std::collections::BTreeMap;

use tenure_domain::{State, UserId};
use tenure_migrations::read_side::ACCOUNT_EVENTS;
use tenure_store::{Tx, Value, args};

use super::chunk::insert;
use crate::history::{Homes, Witnesses, tenants};
use crate::{Result, sql};

const AT_ONCE: usize = 500;

#[derive(Default)]
pub struct AccountEvents {
    rows: Vec<Vec<Value>>,
    /// By the user's number.
    arrivals: BTreeMap<i64, Arrival>,
}

/// An account got its first memberships. What happened to it before goes to these.
struct Arrival {
    last_seq: i64,
    homes: Homes,
    witnesses: Witnesses,
}

fn rows(seq: i64, homes: &Homes) -> impl Iterator<Item = Vec<Value>> {
    tenants(homes).map(move |tenant| args![seq, i64::from(tenant.0)].into())
}

impl AccountEvents {
    pub fn file(&mut self, seq: i64, homes: &Homes) {
        self.rows.extend(rows(seq, homes));
    }

    /// `state` is that after the record.
    pub fn note_arrival(&mut self, state: &State, user: UserId, homes: Homes) {
        let Some(user) = state.any_user(user) else { return };
        let witnesses = Witnesses::of(state, tenants(&homes));
        let arrival = Arrival { last_seq: sql::last_seq(state.position()), homes, witnesses };
        self.arrivals.insert(user.number.into(), arrival);
    }

    /// The chunk's events must have been written.
    pub async fn write(&self, tx: &mut Tx, prefix: &str) -> Result<()> {
        insert(tx, prefix, ACCOUNT_EVENTS, &self.rows).await?;
        for users in self.arrivals.keys().copied().collect::<Vec<_>>().chunks(AT_ONCE) {
            let query = format!(
                "SELECT seq, user_no FROM {prefix}events WHERE user_no IN ({}) AND witnesses IS NULL",
                sql::list(users.iter().copied())
            );
            let mut claimed = Vec::new();
            for row in tx.fetch(&query, &[]).await? {
                let (seq, arrival) = (row.int(0)?, self.arrivals.get(&row.int(1)?));
                claimed.extend(arrival.filter(|it| seq <= it.last_seq).map(|it| (seq, it)));
            }
            for claimed in claimed.chunks(AT_ONCE) {
                let values: Vec<_> = claimed
                    .iter()
                    .map(|(seq, it)| format!("({seq},'{}')", it.witnesses.to_column()))
                    .collect();
                let statement = format!(
                    "UPDATE {prefix}events SET witnesses = claimed.column2 FROM (VALUES {}) AS claimed \
                     WHERE seq IN ({}) AND seq = claimed.column1",
                    values.join(","),
                    sql::list(claimed.iter().map(|(seq, _)| *seq))
                );
                tx.execute(&statement, &[]).await?;
                let filed: Vec<_> = claimed.iter().flat_map(|(seq, it)| rows(*seq, &it.homes)).collect();
                insert(tx, prefix, ACCOUNT_EVENTS, &filed).await?;
            }
        }
        Ok(())
    }
}
