//! How much of a request is read.

use serde::Deserialize;

/// The most that is read from a request. Anything larger is refused with 413.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Limits"))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LimitsConfig {
    /// For each header that holds a credential.
    pub max_header_bytes: usize,
    /// For a body that has to be read.
    pub max_body_bytes: usize,
}

impl Default for LimitsConfig {
    fn default() -> Self {
        Self { max_header_bytes: 64 << 10, max_body_bytes: 1 << 20 }
    }
}
