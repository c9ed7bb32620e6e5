//! JWTs from trusted issuers: access tokens, as Bearer or with DPoP, and ID-JAGs.

mod issuer;
mod signer;
pub(crate) mod verify;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use signer::{DpopSigner, Signer, SignerConfig};

pub(crate) const NAME: &str = "jwt";
const ID_JAG_TYPE: &str = "oauth-id-jag+jwt";

/// One `[[jwt]]` entry.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Jwt"))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// Required, and compared exactly. It may hold `{tenantid}`, with `tenants`.
    pub issuer: String,
    /// Required. A token must name one of them.
    pub audience: Vec<String>,
    /// Where the issuer's keys are. By default, its metadata says.
    pub jwks_url: Option<String>,
    /// The issuer's keys themselves: a key set, or one key or certificate.
    pub jwks: Option<Value>,
    /// The kind of token.
    pub profile: Profile,
    /// How far the issuer's clock may differ.
    pub clock_skew_secs: u32,
    /// Refuses a token that is not bound to a key.
    pub require_dpop: bool,
    /// The Azure AD tenants that may stand for `{tenantid}`.
    pub tenants: Vec<String>,
    /// The claim that names the audience. Cognito's access tokens use `client_id`.
    pub audience_claim: String,
    /// Claims that must have exactly these values.
    pub required_claims: BTreeMap<String, Value>,
    /// How far off `exp` may be. An hour for an ID-JAG, and otherwise no limit, by default.
    pub max_lifetime_secs: Option<u32>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            issuer: String::new(),
            audience: Vec::new(),
            jwks_url: None,
            jwks: None,
            profile: Profile::Access,
            clock_skew_secs: 30,
            require_dpop: false,
            tenants: Vec::new(),
            audience_claim: "aud".into(),
            required_claims: BTreeMap::new(),
            max_lifetime_secs: None,
        }
    }
}

/// The kinds of token.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Profile {
    /// Good until it expires.
    #[default]
    Access,
    /// An identity assertion grant: good once, for one audience.
    IdJag,
}
