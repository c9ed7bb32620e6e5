//! A delegation: the JWT in which one of an agent's published keys vouches for the key that signs its sessions.

use serde_json::Value;

use crate::crypto::algorithm::{Algorithm, KeyType};
use crate::crypto::public_key::PublicKey;
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::host::clock::check_age;
use crate::jose::token::Token;

pub(crate) const TYPE: &str = "poppy-delegation+jwt";
pub(super) const LONGEST_SECS: u32 = 86_400;
/// How far ahead of ours an agent's clock may be.
pub(super) const SKEW_MS: i64 = 30_000;

/// What a delegation says. It is to be believed only once its signature is checked.
pub(crate) struct Delegation {
    pub(super) client_id: String,
    pub(super) key: PublicKey,
    pub(super) thumbprint: String,
    issued_ms: i64,
    pub(super) expires_ms: i64,
}

impl Delegation {
    pub(crate) fn read(token: &Token<'_>) -> Result<Self, AuthError> {
        let claims = &token.claims;
        if !token.is_typed(TYPE) || token.kid().is_none() {
            return Err(AuthError::malformed("its header needs a kid, and the typ poppy-delegation+jwt"));
        }
        if ![Algorithm::Es256, Algorithm::Ps384].contains(&token.algorithm) {
            return Err(AuthError::new(AuthCode::Unsupported, "its alg must be ES256 or PS384"));
        }
        claims.required("jti")?;
        let (Some(issued_ms), Some(expires_ms)) = (claims.time_ms("iat")?, claims.time_ms("exp")?) else {
            return Err(AuthError::malformed("it needs an iat and an exp"));
        };
        if expires_ms.saturating_sub(issued_ms) > i64::from(LONGEST_SECS) * 1000 {
            return Err(AuthError::malformed("its exp is more than 24 hours after its iat"));
        }
        let jwk = claims.get("cnf").and_then(|cnf| cnf.get("jwk")).and_then(Value::as_object);
        let key = PublicKey::from_jwk(jwk.ok_or_else(|| AuthError::malformed("it needs a key in cnf.jwk"))?);
        let key = key.map_err(|error| AuthError::malformed(format!("cnf.jwk: {error}")))?;
        let curve = key.key_type().require(KeyType::P256, "a session");
        curve.map_err(|error| AuthError::new(AuthCode::Unsupported, error.message()))?;
        Ok(Self {
            client_id: claims.required("iss")?.to_owned(),
            thumbprint: key.thumbprint(),
            key,
            issued_ms,
            expires_ms,
        })
    }

    pub(crate) fn check_time(&self, now_ms: i64) -> Result<(), AuthError> {
        if now_ms >= self.expires_ms {
            return Err(AuthError::new(AuthCode::Expired, "it has expired; get a new one"));
        }
        check_age("it", self.issued_ms, i64::MAX, SKEW_MS, now_ms)
    }
}
