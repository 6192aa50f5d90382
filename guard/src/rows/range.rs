use tenure_domain::DataKey;

use crate::Caller;

/// The DataKeys of one subtree: `start <= key AND key < end`, in byte order. At app level it is empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyRange {
    start: String,
    end: String,
}

impl KeyRange {
    /// The range by the caller's claims, for rows of tenants that never move. Where they do, take
    /// [`Scoped::range`](super::Scoped::range), which agrees with the keys in the database.
    pub fn of(caller: &Caller) -> Self {
        Self::under(caller.data_key())
    }

    pub(super) fn under(key: Option<&DataKey>) -> Self {
        let (start, end) = key.map(|key| (key.to_string(), key.range_end())).unwrap_or_default();
        Self { start, end }
    }

    /// Every key there can be: `:` follows the digits.
    pub(super) fn everything() -> Self {
        Self { start: "0".into(), end: ":".into() }
    }

    /// The first key in the range: that of the subtree's top.
    pub fn start(&self) -> &str {
        &self.start
    }

    /// The first text that is beyond the range.
    pub fn end(&self) -> &str {
        &self.end
    }

    /// Whether the key is in the range.
    pub fn contains(&self, key: &DataKey) -> bool {
        (self.start()..self.end()).contains(&key.as_str())
    }
}
