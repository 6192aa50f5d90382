use std::fmt::{self, Write};
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use crate::TenantId;

/// A tenant's path: the ids from the top down, each followed by a dot, as in `1.3.7.`.
///
/// It is never empty, so no key covers every tenant.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[cfg_attr(feature = "schema", derive(utoipa::ToSchema), schema(value_type = String, example = "1.3.7."))]
pub struct DataKey(SmolStr);

impl DataKey {
    /// The key of `tenant`, whose ancestors are given from the top down.
    pub fn new(ancestors: impl IntoIterator<Item = TenantId>, tenant: TenantId) -> Self {
        let mut key = String::new();
        for id in ancestors.into_iter().chain([tenant]) {
            let _infallible = write!(key, "{id}.");
        }
        Self(key.into())
    }

    /// The key as text, such as `1.3.7.`.
    #[inline]
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The ids from the top down.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = TenantId> + '_ {
        self.0.split_terminator('.').filter_map(|id| id.parse().ok())
    }

    /// Whether a member with this key sees the rows of `other`.
    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        other.0.starts_with(&*self.0)
    }

    /// The covered keys are those from this one up to, and not including, the returned text, in byte order.
    pub fn range_end(&self) -> String {
        // '/' is the character after '.'.
        format!("{}/", self.0.trim_end_matches('.'))
    }
}

impl fmt::Display for DataKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl FromStr for DataKey {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_id = |id: &str| !id.starts_with(['0', '+']) && id.parse::<TenantId>().is_ok();
        match text.strip_suffix('.') {
            Some(ids) if ids.split('.').all(is_id) => Ok(Self(text.into())),
            _ => Err("a DataKey is tenant ids, each followed by a dot, as in 1.3.7."),
        }
    }
}

impl<'de> Deserialize<'de> for DataKey {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
