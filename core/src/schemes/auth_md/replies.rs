//! What an auth.md service answers. A time is text, in whichever form it was sent.

use crate::net::reply::replies;
use crate::secret::Secret;

replies! {
    /// A sign-up that has begun. An app that needs an email first gives no credential yet.
    Registration {
        credential: Option<Secret>,
        claim_token: Option<Secret>,
        #[serde(default)]
        scopes: Vec<String>,
        expires_at: Option<String>,
        /// It holds the credential.
        login_url: Option<Secret>,
    }
    /// A sign-up that is complete.
    Account {
        status: Option<String>,
        credential: Option<Secret>,
        #[serde(default)]
        scopes: Vec<String>,
        login_url: Option<Secret>,
    }
    /// What an active credential stands for.
    Introspection {
        sub: String,
        email: Option<String>,
        #[serde(default)]
        scopes: Vec<String>,
        expires_at: Option<String>,
    }
}
