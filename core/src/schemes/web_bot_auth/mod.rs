//! Web Bot Auth: HTTP message signatures (RFC 9421) under keys that an agent's operator publishes.

mod base;
mod digest;
mod signer;
pub(crate) mod verify;

use serde::Deserialize;
use serde_json::Value;

pub use signer::{Form, Signer, SignerConfig};

use crate::crypto::algorithm::{Algorithm, KeyType};
use crate::request::called_url::CalledUrl;

pub(crate) const NAME: &str = "web_bot_auth";
const TAG: &str = "web-bot-auth";
const DIRECTORY_PATH: &str = "/.well-known/http-message-signatures-directory";

/// One `[[web_bot_auth]]` entry.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "WebBotAuth"))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// Required: the agent's origin, or the URL of its key set.
    pub agent: String,
    /// Where its keys are, if not where `agent` says.
    pub jwks_url: Option<String>,
    /// Its keys themselves.
    pub jwks: Option<Value>,
    /// The longest time from a signature's `created` to its `expires`.
    pub max_lifetime_secs: u32,
    /// How far ahead `created`, or a key's `nbf`, may be.
    pub clock_skew_secs: u32,
    /// Accepts the keys whose private halves are printed in RFC 9421.
    pub allow_test_keys: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            agent: String::new(),
            jwks_url: None,
            jwks: None,
            max_lifetime_secs: 86_400,
            clock_skew_secs: 30,
            allow_test_keys: false,
        }
    }
}

/// The URL of an agent's keys. Two spellings of one agent give the same URL. The query stays, since it may choose the set.
fn directory_url(agent: &str) -> Option<String> {
    let CalledUrl { origin, path, query } = CalledUrl::parse(agent);
    let query = query.filter(|query| !query.is_empty()).map(|query| format!("?{query}"));
    Some(origin? + if path == "/" { DIRECTORY_PATH } else { &path } + &query.unwrap_or_default())
}

/// The algorithm for a type of key, and RFC 9421's name for it.
fn algorithm(key_type: KeyType) -> Option<(Algorithm, &'static str)> {
    match key_type {
        KeyType::Ed25519 => Some((Algorithm::EdDsa, "ed25519")),
        KeyType::Rsa => Some((Algorithm::Ps512, "rsa-pss-sha512")),
        KeyType::P256 => Some((Algorithm::Es256, "ecdsa-p256-sha256")),
        _ => None,
    }
}
