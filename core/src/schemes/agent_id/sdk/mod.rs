//! The calls of Alien's SDK, for the Node drop-in. The checks are the verifier's own, and only the wording is the vendor's.
//!
//! A refusal's upstream code is what the SDK would have said. Only [`check_token`] is under the stability promise.

mod dpop;
mod owner;

use serde::Deserialize;

pub use self::dpop::{DpopDetails, DpopOptions, UsedProofs, check_dpop};
pub use self::owner::{OwnerDetails, OwnerOptions, check_owner};
use super::SsoConfig;
use super::token::{Token, TokenDetails};
use crate::crypto::public_key::PublicKey;
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::errors::error::Error;
use crate::jose::key_set::KeySet;
use crate::net::HttpConfig;
use crate::net::service::{Call, Service};

/// How far from now a token's timestamp may be.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Window {
    max_age_ms: i64,
    clock_skew_ms: i64,
}

/// Checks a token as its vendor's guide does: no record of use, no owner proof, and no future timestamp.
///
/// A refusal's [`upstream_code`](AuthError::upstream_code) is the text that the vendor gives for it.
pub fn check_token(text: &str, max_age_ms: i64, now_ms: i64) -> Result<TokenDetails, AuthError> {
    check_token_within(text, Window { max_age_ms, clock_skew_ms: 0 }, now_ms)
}

/// Like [`check_token`], with a skew.
pub fn check_token_within(text: &str, window: Window, now_ms: i64) -> Result<TokenDetails, AuthError> {
    signed_token(text, window, now_ms).map(|(token, _)| token.details)
}

/// The SSO's key set, as it was sent.
pub fn fetch_keys(sso_url: Option<&str>) -> Result<serde_json::Value, Error> {
    let http = HttpConfig::default();
    let base = http.base_url(sso_url.unwrap_or(&SsoConfig::default().issuer))?;
    let reply = Service::new("the Alien SSO", &http)?.send(&Call::get(format!("{base}/oauth/jwks")))?.success()?;
    KeySet::from_json(&reply.json).map_err(|error| reply.nonsense(error.message()))?;
    Ok(reply.json)
}

fn signed_token(text: &str, window: Window, now_ms: i64) -> Result<(Token, PublicKey), AuthError> {
    let token = Token::decode(text).map_err(|error| match error.member() {
        _ if error.code() == AuthCode::Unsupported => error,
        "" => worded("Invalid token encoding")(error),
        "v" => worded("Unsupported token version: undefined")(error),
        "owner" => worded("Invalid field: owner")(error),
        member => worded(&format!("Missing or invalid field: {member}"))(error),
    })?;
    let age_secs = (now_ms.saturating_sub(token.details.timestamp) as f64 / 1000.0).round() as i64;
    let dated = token.check_age(window.max_age_ms, window.clock_skew_ms, now_ms);
    dated.map_err(worded(&format!("Token expired (age: {age_secs}s)")))?;
    let key = token.parse_key().map_err(worded("Invalid public key in token"))?;
    token.check_fingerprint(&key.fingerprint()).map_err(worded("Fingerprint does not match public key"))?;
    token.check_signature(&key).map_err(worded("Signature verification failed"))?;
    Ok((token, key))
}

fn worded(text: &str) -> impl Fn(AuthError) -> AuthError {
    move |error| error.with_upstream_code(Some(text.to_owned()))
}

fn refusal(code: AuthCode, text: &str) -> AuthError {
    worded(text)(AuthError::new(code, text))
}
