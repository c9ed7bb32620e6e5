//! A client of MLM Platform: tenant API keys, token exchange and auth providers.

mod client;
mod provider;
mod session;

pub use client::{Client, ClientConfig};
pub use provider::Provider;
pub use session::Session;

use crate::net::reply::replies;
use crate::secret::Secret;

replies! {
    /// A user's tokens. A refresh leaves out what only an exchange knows.
    #[serde(rename_all(serialize = "camelCase"))]
    Tokens {
        access_token: Secret,
        refresh_token: Option<Secret>,
        token_type: Option<String>,
        expires_in: Option<u32>,
        scope: Option<String>,
        mlm_user_id: Option<String>,
        is_new_user: Option<bool>,
    }
    /// What a good access token stands for.
    #[serde(rename_all(serialize = "camelCase"))]
    Validation {
        user_id: Option<String>,
        tenant_id: Option<String>,
        expires_at: Option<String>,
        #[serde(default)]
        scopes: Vec<String>,
    }
}
