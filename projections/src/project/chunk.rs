//! What a run of records does to the tables, worked out in memory and written with few statements.

use tenure_domain::{Event, Marker, Markers, Position, Record, State, Subject};
use tenure_migrations::read_side::{EVENTS, RECORDS, Table};
use tenure_store::{Entry, Head, Tx, Value, args};

use super::accounts::AccountEvents;
use super::fold::Fold;
use super::places::Places;
use super::touch::Touched;
use crate::history::{Author, DescribedEvent, DescribedRecord, Describer, tree_change};
use crate::{Result, sql};

type Rows = Vec<Vec<Value>>;

pub struct Chunk {
    pub from: Head,
    pub to: Head,
    pub global_marker: Position,
    records: Rows,
    events: Rows,
    accounts: AccountEvents,
    places: Places,
    touched: Touched,
}

impl Chunk {
    fn new(from: Head, touched: Touched) -> Self {
        Self {
            from,
            to: from,
            global_marker: Position(0),
            records: Rows::new(),
            events: Rows::new(),
            accounts: AccountEvents::default(),
            places: Places::default(),
            touched,
        }
    }

    /// The rows of the empty log.
    pub fn origin() -> Self {
        Self::new(Head::default(), Touched::origin())
    }

    pub fn erases(&self) -> bool {
        !self.touched.erased.is_empty()
    }

    /// Moves the fold over the entries.
    pub fn build(fold: &mut Fold, entries: &[Entry]) -> Result<Self> {
        let mut chunk = Self::new(fold.head, Touched::new());
        for entry in entries {
            chunk.add(&mut fold.state, &entry.record)?;
            fold.head = entry.head();
        }
        (chunk.to, chunk.global_marker) = (fold.head, fold.state.raised_at(Marker::Global));
        Ok(chunk)
    }

    fn add(&mut self, state: &mut State, record: &Record) -> Result<()> {
        let (position, actor) = (record.position, Author::from(record.actor).number(state));
        let (mut describer, mut trees) = (Describer::new(state, record), Vec::new());
        for event in &record.events {
            state.check_tree(event, position)?;
            self.touched.note(state, event, position);
            trees.push(match event {
                Event::Tenant(id, event) => {
                    tree_change(state, *id, event).inspect(|change| self.places.note(*id, change, position))
                }
                _ => None,
            });
            describer.evolve(state, event);
        }
        let DescribedRecord { header, events, arrivals } = describer.finish(state);
        for (index, ((event, tree), DescribedEvent { description, homes })) in
            (0..).zip(record.events.iter().zip(trees).zip(events))
        {
            let seq = sql::seq(position, index);
            let user = description.fact.user.and_then(|id| state.any_user(id));
            let marker = event.impact().marker().map(|marker| match marker {
                Marker::Global => "global",
                Marker::Tenant(_) => "tenant",
                Marker::User(_) => "user",
            });
            let is_homeless =
                homes.inspect(|homes| self.accounts.file(seq, homes)).is_some_and(|it| it.is_empty());
            let row = args![
                seq,
                description.event_type.name(),
                description.scope,
                user.map(|user| i64::from(user.number)),
                actor,
                if let Subject::Role(id, _) = event.subject() { Some(i64::from(id.0)) } else { None },
                marker,
                sql::write_json(&description.fact),
                description.personal.as_ref().map(sql::write_json),
                // Through `Value`, which sorts the fields as they are stored.
                tree.map(|change| sql::write_json(&serde_json::json!(change))),
                (!is_homeless).then(|| description.witnesses.to_column()),
                description.fact.spread.is_some().then_some(1_i64),
            ];
            self.events.push(row.into());
        }
        arrivals.into_iter().for_each(|(user, homes)| self.accounts.note_arrival(state, user, homes));
        state.close(record);
        let row = args![
            sql::int(position),
            record.time.0,
            state.all_users().len() as i64,
            sql::write_json(&header.authorship),
            record.reason.as_deref(),
            record.reason.as_ref().map(|_| sql::write_json(&header.touched)),
        ];
        self.records.push(row.into());
        self.touched.settle(state, position);
        Ok(())
    }

    /// Writes all but the checkpoint.
    pub async fn write(&self, tx: &mut Tx, prefix: &str) -> Result<()> {
        insert(tx, prefix, RECORDS, &self.records).await?;
        insert(tx, prefix, EVENTS, &self.events).await?;
        self.accounts.write(tx, prefix).await?;
        self.places.write(tx, prefix).await?;
        self.touched.write(tx, prefix).await?;
        self.scrub(tx, prefix).await
    }

    /// Leaves of the erased users what a replay without their keys would write.
    pub async fn scrub(&self, tx: &mut Tx, prefix: &str) -> Result<()> {
        if !self.erases() {
            return Ok(());
        }
        let erased = sql::list(self.touched.erased.iter().copied());
        let script = format!(
            "UPDATE {prefix}users SET email = NULL, name = NULL, external_id = NULL, claims = NULL \
                 WHERE id IN ({erased}); \
             DELETE FROM {prefix}user_terms WHERE id IN ({erased}); \
             UPDATE {prefix}events SET personal = NULL WHERE user_no IN ({erased}) AND personal IS NOT NULL"
        );
        Ok(tx.script(&script).await?)
    }
}

pub async fn insert(tx: &mut Tx, prefix: &str, table: &Table, rows: &[Vec<Value>]) -> Result<()> {
    Ok(tx.insert(&format!("{prefix}{}", table.name), &table.column_names(), rows, "").await?)
}
