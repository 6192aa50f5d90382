use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

/// Small named values that travel with the claims.
pub type ExtraClaims = BTreeMap<String, ClaimValue>;

/// The value of an extra claim.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(utoipa::ToSchema))]
#[serde(untagged, expecting = "a claim's value is a string, a whole number or a boolean")]
pub enum ClaimValue {
    // With `schema`, these comments would be copied into the OpenAPI document, where the types say as much.
    #[cfg_attr(not(feature = "schema"), doc = "True or false.")]
    Flag(bool),
    #[cfg_attr(not(feature = "schema"), doc = "A whole number.")]
    Number(i64),
    #[cfg_attr(not(feature = "schema"), doc = "A string.")]
    Text(String),
}

impl fmt::Display for ClaimValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flag(value) => value.fmt(f),
            Self::Number(value) => value.fmt(f),
            Self::Text(value) => value.fmt(f),
        }
    }
}
