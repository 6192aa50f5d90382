//! Log and vault in one file, which any kind of store can take back. Sessions are left out.

mod format;

use std::collections::HashSet;
use std::io::{Read, Write};

use format::{Frame, FrameReader, FrameWriter, damaged};
use tenure_domain::{Position, SecretId, State, TenantId};
use tenure_store::{Hash, Head, Keyring, MAX_APPEND_BYTES, MAX_APPEND_RECORDS, RawRecord, Store, decode};

use crate::Error;
use crate::node::READ_CHUNK;
use crate::node::deployment::{is_passing, setting};
use crate::secrets::random;

/// The vault setting that holds a backup's checksum while it is being restored.
const RESTORING: &str = "restoring";
const SECRETS_AT_ONCE: usize = 5_000;

/// The log as far as it has been read. It needs no keys, since no sealed field decides which entries are required.
#[derive(Default)]
struct Chain {
    state: State,
    head: Head,
}

impl Chain {
    fn add(&mut self, record: &RawRecord) -> Result<(), tenure_store::StoreError> {
        record.follows(&self.head)?;
        self.state.apply(&decode(record, &Keyring::default())?.record)?;
        self.head = record.head();
        Ok(())
    }
}

/// Writes a backup that is consistent although nodes go on writing, and gives the head that it holds.
pub async fn write(store: &Store, out: impl Write, progress: impl Fn(Position)) -> Result<Head, Error> {
    if store.log().head().await? == Head::default() {
        return Err(Error::Setup(format!(
            "the store in {} is empty, so there is nothing to back up",
            store.place()
        )));
    }
    check_not_restoring(store).await?;
    let (mut out, mut chain) = (FrameWriter::new(out)?, Chain::default());
    let mut written = HashSet::new();
    let mut lacking: Option<SecretId> = None;
    // The log first: an entry is in the vault before any record names it. One that is gone by the time it is
    // looked for was destroyed for a later record, so the backup goes on until it has that record too.
    loop {
        let (before, target) = (chain.head, store.log().head().await?.position);
        while chain.head.position < target {
            let records = store.log().read(chain.head.position, READ_CHUNK).await?;
            if records.is_empty() {
                return Err(Error::Setup(format!(
                    "the log lacks the record at position {}",
                    chain.head.position.next()
                )));
            }
            for record in records {
                chain.add(&record)?;
                out.write(&Frame::Record(record))?;
            }
            progress(chain.head.position);
        }
        if let Some(id) = lacking.filter(|_| chain.head == before) {
            return Err(Error::Setup(format!("the vault lacks the entry {id}, which the log needs")));
        }
        let mut wanted: Vec<SecretId> =
            chain.state.required_secrets().filter(|id| !written.contains(id)).collect();
        wanted.sort_unstable();
        let mut rest = &wanted[..];
        while let Some(first) = rest.first() {
            let just_before = first.0.as_u128().checked_sub(1).map(|id| SecretId(uuid::Uuid::from_u128(id)));
            let secrets = store.vault().list(just_before, SECRETS_AT_ONCE.min(rest.len())).await?;
            let Some(last) = secrets.last().map(|secret| secret.id) else { break };
            for secret in secrets.into_iter().filter(|secret| rest.binary_search(&secret.id).is_ok()) {
                written.insert(secret.id);
                out.write(&Frame::Secret(secret))?;
            }
            rest = &rest[rest.partition_point(|id| *id <= last)..];
        }
        lacking = wanted.into_iter().find(|id| !written.contains(id));
        if lacking.is_none() {
            break;
        }
    }
    for (name, value) in store.vault().settings().await? {
        if name != RESTORING && !is_passing(&name) && !name.starts_with("epoch_key:") {
            out.write(&Frame::Setting(name, value))?;
        }
    }
    out.finish()?;
    Ok(chain.head)
}

/// A backup that has been read to its end and found whole.
pub struct Checked {
    pub head: Head,
    checksum: Hash,
    needed: HashSet<SecretId>,
    pub(crate) skip_tenant_ids: Option<u32>,
}

/// Reads a whole backup, and writes nothing.
pub fn check(from: impl Read, skip_tenant_ids: Option<u32>) -> Result<Checked, Error> {
    let (mut reader, mut chain, mut held) = (FrameReader::new(from)?, Chain::default(), HashSet::new());
    while let Some(frame) = reader.next()? {
        match frame {
            Frame::Record(record) => chain.add(&record).map_err(damaged)?,
            Frame::Secret(secret) => _ = held.insert(secret.id),
            Frame::Setting(..) => {}
        }
    }
    let needed: HashSet<_> = chain.state.required_secrets().collect();
    if let Some(id) = needed.difference(&held).min() {
        return Err(damaged(format_args!("it lacks the vault entry {id}")));
    }
    ids_to_skip(&chain.state, skip_tenant_ids)?;
    Ok(Checked { head: chain.head, checksum: reader.checksum(), needed, skip_tenant_ids })
}

/// How many tenant ids a new epoch passes over. Left to itself it takes a million and a random number more, so that
/// two restores of one backup do not give out the same ids.
pub(crate) fn ids_to_skip(state: &State, asked: Option<u32>) -> Result<u32, Error> {
    let room = TenantId::MAX.0.saturating_sub(state.next_tenant().0);
    let skip = asked.unwrap_or(1_000_000 + u32::from_le_bytes(random()?) % (room / 16).max(1));
    if skip > room {
        return Err(Error::Setup(format!("only {room} tenant ids are left to skip")));
    }
    Ok(skip)
}

/// Writes a checked backup into an empty store. No node starts there until [`finish_restoring`], and running it
/// again finishes one that was interrupted.
pub(crate) async fn load(
    store: &Store,
    checked: &Checked,
    from: impl Read,
    progress: impl Fn(Position),
) -> Result<(), Error> {
    let (vault, mut head) = (store.vault(), store.log().head().await?);
    if setting(vault, RESTORING).await?.as_deref() != Some(&checked.checksum) {
        if head != Head::default() || !vault.list(None, 1).await?.is_empty() {
            return Err(Error::Setup(
                "the store is not empty; restore into a new folder, database or schema".into(),
            ));
        }
        vault.set_setting(RESTORING, &checked.checksum).await?;
    }
    let mut reader = FrameReader::new(from)?;
    let (mut records, mut bytes, mut secrets) = (Vec::new(), 0, Vec::new());
    loop {
        let frame = reader.next()?;
        let size = if let Some(Frame::Record(record)) = &frame {
            record.bytes.len() + 256
        } else {
            MAX_APPEND_BYTES
        };
        if let Some(last) = records.last().map(RawRecord::head)
            && (bytes + size > MAX_APPEND_BYTES || records.len() == MAX_APPEND_RECORDS)
        {
            store.append(head, &std::mem::take(&mut records)).await?;
            (head, bytes) = (last, 0);
            progress(head.position);
        }
        if secrets.len() == SECRETS_AT_ONCE || (frame.is_none() && !secrets.is_empty()) {
            vault.put(&std::mem::take(&mut secrets)).await?;
        }
        match frame {
            Some(Frame::Record(record)) if record.position > head.position => {
                bytes += size;
                records.push(record);
            }
            Some(Frame::Secret(secret)) if checked.needed.contains(&secret.id) => secrets.push(secret),
            Some(Frame::Setting(name, value)) => vault.set_setting(&name, &value).await?,
            Some(_) => {}
            None => break,
        }
    }
    if reader.checksum() != checked.checksum {
        return Err(damaged("it changed while it was being restored"));
    }
    Ok(())
}

pub(crate) async fn finish_restoring(store: &Store) -> Result<(), Error> {
    Ok(store.vault().set_setting(RESTORING, b"").await?)
}

pub(crate) async fn check_not_restoring(store: &Store) -> Result<(), Error> {
    if setting(store.vault(), RESTORING).await?.is_some_and(|checksum| !checksum.is_empty()) {
        return Err(Error::Setup(
            "a restore into this store has not finished; run `tenure restore` again with the same file"
                .into(),
        ));
    }
    Ok(())
}
