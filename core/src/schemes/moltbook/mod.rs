//! Moltbook: an identity token that only Moltbook itself can check.

mod bot;
pub(crate) mod replies;
pub(crate) mod verify;

use serde::Deserialize;

pub use bot::{Bot, BotConfig};
pub use replies::*;

use crate::secret::Secret;

pub(crate) const NAME: &str = "moltbook";
const SERVICE: &str = "Moltbook";
const HEADER: &str = "X-Moltbook-Identity";
/// The bare host redirects, and a redirect would lose the key.
const DEFAULT_BASE_URL: &str = "https://www.moltbook.com";
/// Every token's lifetime, by the vendor's guide.
const TOKEN_LIFETIME_MS: i64 = 3_600_000;

/// The `[moltbook]` section.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Moltbook"))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// Where Moltbook is.
    pub base_url: String,
    /// This service's key. By default, `MOLTBOOK_APP_KEY`.
    pub app_key: Option<Secret>,
    /// This service's domain. By default, `MOLTBOOK_AUDIENCE`.
    pub audience: Option<String>,
    /// How long a verdict is kept, and never past the token's expiry.
    pub cache_ttl_secs: u32,
    /// How much longer a verdict stands while Moltbook is down or throttling.
    pub stale_secs: u32,
}

impl Default for Config {
    fn default() -> Self {
        Self { base_url: DEFAULT_BASE_URL.into(), app_key: None, audience: None, cache_ttl_secs: 60, stale_secs: 0 }
    }
}
