//! What a test may ask of a ready-made agent.

use serde::Deserialize;

/// What a ready-made agent is like. A kind passes over what its scheme does not have.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AgentOptions {
    /// Its name, where the scheme lets one be chosen.
    pub subject: Option<String>,
    /// Its karma.
    pub reputation: i64,
    /// Its proven owner.
    pub owner: Option<String>,
    /// Its scopes.
    pub scopes: Vec<String>,
}
