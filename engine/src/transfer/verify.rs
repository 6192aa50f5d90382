//! Reading the log alone: checking that it is whole, and folding it up to a moment of the past.

use std::collections::HashSet;
use std::str::FromStr;

use tenure_domain::{Code, Position, SecretId, State, Timestamp};
use tenure_store::{Hash, Head, Store};

use crate::node::{READ_CHUNK, fold};
use crate::{Error, now};

/// A head that someone noted earlier: `HASH`, or `POSITION:HASH`.
#[derive(Clone, Copy, Debug)]
pub struct Noted {
    position: Option<Position>,
    hash: Hash,
}

impl FromStr for Noted {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str =
            "expected POSITION:HASH or HASH, as `tenure verify` prints it (64 hexadecimal digits)";
        let (position, digits) =
            text.split_once(':').map_or((None, text), |(position, hash)| (Some(position), hash));
        let mut hash = Hash::default();
        hex::decode_to_slice(digits, &mut hash).map_err(|_| FORM)?;
        Ok(Self { position: position.map(str::parse).transpose().map_err(|_| FORM)?, hash })
    }
}

/// Checks every record and link of the chain, that the vault holds what the log needs, and that a noted head
/// is still part of the log. Only that last check can show a cut-off tail, or a log rewritten from some point on.
pub async fn verify_log(
    store: &Store,
    noted: Option<Noted>,
    progress: impl Fn(Position),
) -> Result<Head, Error> {
    let mut found = false;
    let (mut state, mut head) = fold(store, |_, entry| {
        found |= noted.is_some_and(|noted| {
            noted.hash == entry.hash && noted.position.is_none_or(|at| at == entry.record.position)
        });
        progress(entry.record.position);
        true
    })
    .await?;
    match noted.filter(|_| !found).map(|noted| noted.position) {
        None => {}
        Some(Some(at)) if at <= head.position => {
            return Err(Error::Setup(format!(
                "the record at position {at} does not have the noted hash: the log was rewritten there or before"
            )));
        }
        Some(at) => {
            let at = at.map(|at| format!(" at position {at}")).unwrap_or_default();
            return Err(Error::Setup(format!(
                "no record has the noted hash{at}: the log ends at position {}, and what was at position {} is missing or rewritten",
                head.position,
                head.position.next()
            )));
        }
    }
    let mut missing: HashSet<SecretId> = state.required_secrets().collect();
    let mut after = None;
    loop {
        let entries = store.vault().list_ids(&tenure_store::SecretKind::EVERY, after, 20_000).await?;
        let Some(last) = entries.last() else { break };
        after = Some(last.0);
        entries.iter().for_each(|(id, ..)| _ = missing.remove(id));
    }
    if missing.is_empty() {
        return Ok(head);
    }
    // A running node may have destroyed them since, for a reason that is then in the log.
    while let entries @ [.., last] = &store.read(head, READ_CHUNK).await?[..] {
        entries.iter().try_for_each(|entry| state.apply(&entry.record))?;
        head = last.head();
    }
    match state.required_secrets().filter(|id| missing.contains(id)).min() {
        None => Ok(head),
        Some(id) => Err(Error::Setup(format!("the vault lacks the entry {id}, which the log needs"))),
    }
}

/// The state at a position or an RFC 3339 time, or at the end of the log.
pub async fn state_at(store: &Store, at: Option<&str>) -> Result<State, Error> {
    let future = || Error::from(Code::FuturePosition.because("that moment is in the future"));
    let (position, time) = match at.map(|at| (at.parse::<Position>(), at.parse::<Timestamp>())) {
        None => (None, None),
        Some((Ok(position), _)) => (Some(position), None),
        Some((_, Ok(time))) if time > now() => return Err(future()),
        Some((_, Ok(time))) => (None, Some(time)),
        Some(_) => {
            return Err(Code::InvalidValue.because("a moment is a position or an RFC 3339 time").into());
        }
    };
    let (mut state, mut head) = (State::default(), Head::default());
    loop {
        let entries = store.read(head, READ_CHUNK).await?;
        if entries.is_empty() {
            return if position > Some(head.position) { Err(future()) } else { Ok(state) };
        }
        for entry in entries {
            if position.is_some_and(|at| entry.record.position > at)
                || time.is_some_and(|at| entry.record.time > at)
            {
                return Ok(state);
            }
            state.apply(&entry.record)?;
            head = entry.head();
        }
    }
}
