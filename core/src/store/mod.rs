//! Which credentials have been used, and how often each agent has called.

mod memory;
mod redis;

use std::path::PathBuf;

use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::errors::auth_error::AuthError;
use crate::errors::error::Error;
use crate::secret::Secret;

/// Where used credentials and rate limits are kept.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Store"))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StoreConfig {
    /// A Redis or Valkey server that all processes share. Without one, each process has its own memory.
    pub redis_url: Option<Secret>,
    /// What every Redis key begins with.
    pub key_prefix: String,
    /// A PEM file of the authorities that `rediss://` trusts, in place of the system's.
    pub ca_file: Option<PathBuf>,
    /// How long Redis may take to connect, and to answer.
    pub timeout_ms: u32,
    /// The most live records in memory. When it is reached, requests that need one more get 503.
    pub max_records: usize,
}

impl Default for StoreConfig {
    fn default() -> Self {
        Self {
            redis_url: None,
            key_prefix: "doorward:".into(),
            ca_file: None,
            timeout_ms: 1000,
            max_records: 3_000_000,
        }
    }
}

/// A record's name. It is a digest, so it has one size and holds none of the sender's text.
pub(crate) type Key = [u8; 16];

pub(crate) fn key(parts: &[&[u8]]) -> Key {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_be_bytes());
        hasher.update(part);
    }
    let digest = hasher.finalize();
    std::array::from_fn(|index| digest[index])
}

/// A record outlives its credential by this much, for clocks that differ between threads and machines.
const GRACE_MS: i64 = 5000;

/// A credential that works once.
#[derive(Clone, Copy)]
pub(crate) struct SingleUse {
    pub(crate) key: Key,
    /// The last moment at which the credential is otherwise good.
    pub(crate) expires_ms: i64,
}

/// One agent's count under one rate limit.
pub(crate) struct Window {
    pub(crate) key: Key,
    pub(crate) requests: u32,
    pub(crate) length_ms: i64,
}

#[derive(Clone, Copy)]
pub(crate) struct Usage {
    pub(crate) limit: u32,
    pub(crate) remaining: u32,
    pub(crate) reset_ms: i64,
}

pub(crate) enum Outcome {
    /// With the usage of the window that has the least left.
    Recorded(Option<Usage>),
    /// With the number of the first credential that had been used.
    Replayed(usize),
    Limited(Usage),
}

pub(crate) trait Store: Send + Sync {
    fn is_remote(&self) -> bool;

    /// Records the credentials and counts the request, all or nothing.
    ///
    /// So a replay costs its victim no quota, and a request over the limit can be sent again.
    fn record(&self, credentials: &[SingleUse], windows: &[Window], now_ms: i64) -> Result<Outcome, AuthError>;

    /// Whether a credential has been recorded, and is still remembered.
    fn holds(&self, key: Key, now_ms: i64) -> Result<bool, AuthError>;
}

pub(crate) fn open(config: &StoreConfig) -> Result<Box<dyn Store>, Error> {
    if config.max_records == 0 || config.timeout_ms == 0 {
        return Err(Error::config("max_records and timeout_ms must each be at least 1"));
    }
    Ok(match &config.redis_url {
        Some(url) => Box::new(redis::RedisStore::new(url, config)?),
        None => Box::new(memory::MemoryStore::new(config.max_records)),
    })
}
