//! The three fields that an MLAuth agent sends, and the message that they sign.

use std::fmt;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::names;
use crate::crypto::ecdsa_der;
use crate::crypto::public_key::PublicKey;
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::host::clock::{check_age, parse_rfc3339};
use crate::signing::Headers;
use crate::text::encoding::decode_any_base64;
use crate::text::json;

pub(super) const HEADERS: [&str; 3] = ["X-Mlauth-Dumbname", "X-Mlauth-Timestamp", "X-Mlauth-Signature"];
pub(super) const WINDOW_MS: i64 = 300_000;
pub(super) const SCALAR_BYTES: usize = 32;

/// A signature with the name and the time that it covers.
#[derive(Clone, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Credential {
    /// The agent's name in the registry.
    pub dumbname: String,
    /// RFC 3339 with a zone, exactly as it was signed.
    pub timestamp: String,
    /// ECDSA over SHA-256, as DER in base64.
    pub signature: String,
}

/// A credential that is well formed and in date.
pub(super) struct Signed {
    pub(super) made_ms: i64,
    pub(super) digest: [u8; 32],
    pub(super) signature: [u8; 64],
}

impl Credential {
    /// The credential as `X-Mlauth-*` headers.
    pub fn headers(&self) -> Headers {
        let values = [&self.dumbname, &self.timestamp, &self.signature];
        HEADERS.into_iter().zip(values).map(|(name, value)| (name.to_owned(), value.clone())).collect()
    }

    /// Checks the time and the signature under a key that the caller trusts. It knows nothing of revocation or replay.
    pub fn check(&self, key: &PublicKey, payload: &[u8], now_ms: i64) -> Result<(), AuthError> {
        self.read(payload, now_ms)?.check(key)
    }

    /// The credential in a JSON body, and the body's `message`, or why that cannot be the payload.
    pub(crate) fn from_body(body: &[u8]) -> Result<(Self, Result<String, AuthError>), AuthError> {
        json::check_depth(body).map_err(|why| AuthError::malformed(format!("the body {why}")))?;
        let absent =
            || AuthError::new(AuthCode::MissingCredentials, "the body needs a dumbname, a timestamp and a signature");
        let mut members = json::members(json::unmarked(body)).ok_or_else(absent)?;
        members.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
        let member = |wanted: &str| members.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.get());
        if member("dumbname").is_none() || member("signature").or(member("timestamp")).is_none() {
            return Err(absent());
        }
        // If a key is repeated, the route's own parser might read a value that was not verified.
        if members.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return Err(AuthError::malformed("the body repeats a key"));
        }
        let text = |name: &str| {
            let value = member(name).and_then(|raw| serde_json::from_str::<String>(raw).ok());
            value.ok_or_else(|| AuthError::malformed(format!("the body's {name} must be a string")))
        };
        let credential =
            Self { dumbname: text("dumbname")?, timestamp: text("timestamp")?, signature: text("signature")? };
        Ok((credential, member("message").map_or(Ok(String::new()), |_| text("message"))))
    }

    /// Every check that needs no key.
    pub(crate) fn check_form(&self, now_ms: i64) -> Result<(), AuthError> {
        self.read(b"", now_ms).map(drop)
    }

    pub(super) fn read(&self, payload: &[u8], now_ms: i64) -> Result<Signed, AuthError> {
        names::check(&self.dumbname).map_err(AuthError::malformed)?;
        let made_ms = parse_rfc3339(&self.timestamp).ok_or_else(|| AuthError::malformed(TIMESTAMP_FORM))?;
        check_age("the timestamp", made_ms, WINDOW_MS, WINDOW_MS, now_ms)?;
        let der = decode_any_base64(&self.signature).filter(|der| !der.is_empty());
        let der = der.ok_or_else(|| AuthError::malformed("the signature must be base64"))?;
        let signature =
            ecdsa_der::read(&der, SCALAR_BYTES).and_then(|fixed| fixed.try_into().ok()).ok_or_else(|| {
                AuthError::new(AuthCode::BadSignature, "the signature is not ECDSA in DER, as OpenSSL writes it")
            })?;
        Ok(Signed { made_ms, digest: digest(&self.dumbname, &self.timestamp, payload), signature })
    }
}

impl fmt::Debug for Credential {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Credential({:?}, {:?})", self.dumbname, self.timestamp)
    }
}

impl Signed {
    pub(super) fn check(&self, key: &PublicKey) -> Result<(), AuthError> {
        if key.verifies_digest(self.digest, &self.signature) { Ok(()) } else { Err(bad_signature()) }
    }
}

pub(super) const TIMESTAMP_FORM: &str = "the timestamp must be RFC 3339 with a zone, such as 2026-02-05T12:00:00Z";

pub(super) fn bad_signature() -> AuthError {
    AuthError::new(
        AuthCode::BadSignature,
        "the signature does not match; sign the dumbname, the timestamp and the payload, joined",
    )
}

pub(super) fn digest(dumbname: &str, timestamp: &str, payload: &[u8]) -> [u8; 32] {
    Sha256::new().chain_update(dumbname).chain_update(timestamp).chain_update(payload).finalize().into()
}
