//! A service's own API keys, of which it keeps only digests.

pub(crate) mod verify;

use serde::{Deserialize, Serialize};

use crate::crypto::{random, sha256};
use crate::errors::error::Error;
pub use crate::key_environment::Environment;
use crate::secret::Secret;
use crate::signing::API_KEY_HEADER;

pub(crate) const NAME: &str = "api_key";

/// The `[api_keys]` section.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "ApiKeys"))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// The header that carries a key.
    pub header: String,
    /// Keys of the other environment are refused.
    pub environment: Environment,
    /// The keys that are good. To withdraw one, remove it.
    pub keys: Vec<Entry>,
}

impl Default for Config {
    fn default() -> Self {
        Self { header: API_KEY_HEADER.into(), environment: Environment::Live, keys: Vec::new() }
    }
}

/// One good key. While a key is being rotated, two entries have the same name.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "ApiKey"))]
#[serde(deny_unknown_fields)]
pub struct Entry {
    /// The identity's subject.
    pub name: String,
    /// The hex SHA-256 of the whole key.
    pub sha256: String,
    /// The identity's scopes.
    #[serde(default)]
    pub scopes: Vec<String>,
}

/// A new key, to be shown once, and the digest to keep.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "NewApiKey"))]
#[non_exhaustive]
pub struct NewKey {
    /// `<prefix>_<environment>_` and 256 random bits.
    pub key: Secret,
    /// For [`Entry::sha256`].
    pub sha256: String,
}

/// Makes a key. The prefix is letters and digits, such as the service's name.
pub fn generate(prefix: &str, environment: Environment) -> Result<NewKey, Error> {
    if prefix.is_empty() || !prefix.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return Err(Error::input("a key's prefix is made of letters and digits"));
    }
    let key = Secret::from(format!("{prefix}_{}_{}", environment.as_str(), hex::encode(random::<32>()?)));
    Ok(NewKey { sha256: digest(&key), key })
}

/// The digest of a key that already exists.
pub fn digest(key: &Secret) -> String {
    hex::encode(sha256(key.expose()))
}
