//! The bounded memory of credentials that have been judged.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use axum::http::HeaderValue;
use quick_cache::sync::Cache;
use quick_cache::{Equivalent, Weighter};
use tenure_domain::{Epoch, Position, Timestamp};

use crate::caller::Standing;
use crate::internal::{Presented, View};
use crate::{Admission, Caller, Rejection};

/// Room for about 80,000 ordinary cookies.
const CAPACITY_BYTES: u64 = 128 << 20;
const EXPECTED_ENTRIES: usize = 80_000;
const ENTRY_OVERHEAD_BYTES: usize = 900;

pub(crate) struct Verdict {
    pub outcome: Result<Arc<Standing>, Rejection>,
    /// Sent each time the old cookie comes back: the response that first carried it may have been lost.
    pub replacement: Option<HeaderValue>,
    pub valid_until: Timestamp,
    pub epoch: Epoch,
    pub generation: u64,
    /// The last position at which this was found to hold.
    pub fresh_at: AtomicU64,
}

impl Verdict {
    #[inline]
    pub fn is_fresh_at(&self, position: Position) -> bool {
        self.fresh_at.load(Ordering::Relaxed) == position.0
    }

    /// Whether this still holds in the view. A denial has no markers, so any record ends it.
    pub fn holds_in(&self, view: &dyn View) -> bool {
        let holds = self.epoch == view.epoch()
            && self.outcome.as_ref().map_or_else(
                |_| self.is_fresh_at(view.position()),
                |standing| standing.claims.position <= view.position() && !view.is_stale(&standing.claims),
            );
        if holds {
            self.fresh_at.fetch_max(view.position().0, Ordering::Relaxed);
        }
        holds
    }

    #[inline]
    pub fn at(&self, position: Position) -> Result<Admission, Rejection> {
        let caller = Caller { standing: self.outcome.clone()?, position };
        Ok(Admission { caller, set_cookie: self.replacement.clone() })
    }
}

pub(crate) struct Verdicts(Cache<Key, Arc<Verdict>, Bytes>);

impl Verdicts {
    pub fn new() -> Self {
        Self(Cache::with_weighter(EXPECTED_ENTRIES, CAPACITY_BYTES, Bytes))
    }

    #[inline]
    pub fn get(&self, presented: Presented<'_>) -> Option<Arc<Verdict>> {
        self.0.get(&Lookup(presented))
    }

    pub fn put(&self, presented: Presented<'_>, verdict: Verdict) {
        let key = Key { is_cookie: matches!(presented, Presented::Cookie(_)), text: presented.text().into() };
        self.0.insert(key, Arc::new(verdict));
    }
}

/// The whole text, and how it came: a verified cookie must not pass as a bearer token.
#[derive(PartialEq, Eq)]
struct Key {
    is_cookie: bool,
    text: Box<str>,
}

impl Key {
    #[inline]
    fn presented(&self) -> Presented<'_> {
        if self.is_cookie { Presented::Cookie(&self.text) } else { Presented::Bearer(&self.text) }
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Lookup(self.presented()).hash(state);
    }
}

#[derive(Hash)]
struct Lookup<'a>(Presented<'a>);

impl Equivalent<Key> for Lookup<'_> {
    #[inline]
    fn equivalent(&self, key: &Key) -> bool {
        // The keyed hash of the whole text has matched by now, so the time this takes reveals no prefix.
        self.0 == key.presented()
    }
}

#[derive(Clone)]
struct Bytes;

impl Weighter<Key, Arc<Verdict>> for Bytes {
    fn weight(&self, key: &Key, verdict: &Arc<Verdict>) -> u64 {
        let claims = verdict.outcome.as_ref().map_or(0, |standing| {
            let extra =
                standing.claims.extra.iter().map(|(name, value)| 64 + name.len() + value.to_string().len());
            standing.claims.permissions.as_bytes().len() + extra.sum::<usize>()
        });
        let replacement = verdict.replacement.as_ref().map_or(0, HeaderValue::len);
        (ENTRY_OVERHEAD_BYTES + key.text.len() + replacement + claims) as u64
    }
}
