//! The `AgentID` token.

use serde::Serialize;
use serde_json::Value;

use crate::crypto::algorithm::{Algorithm, KeyType};
use crate::crypto::public_key::PublicKey;
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::host::clock::check_age;
use crate::text::encoding::decode_base64url;
use crate::text::json;

/// What a good token says. Its owner is only claimed, and not proven.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct TokenDetails {
    /// The hex SHA-256 of the key's DER.
    pub fingerprint: String,
    /// The key, as it was sent.
    pub public_key_pem: String,
    /// The address that the agent names as its owner's.
    pub owner: Option<String>,
    /// When it was made, in milliseconds since the Unix epoch.
    pub timestamp: i64,
    /// Unique to the token.
    pub nonce: String,
}

/// A token that is well formed.
pub(crate) struct Token {
    pub(crate) details: TokenDetails,
    /// Everything that the signature covers.
    pub(crate) signed: Value,
    signature: Vec<u8>,
    pub(super) owner_binding: Option<Value>,
    pub(super) id_token: Option<Value>,
}

impl Token {
    pub(crate) fn decode(text: &str) -> Result<Self, AuthError> {
        let bytes = decode_base64url(text).ok_or_else(|| AuthError::malformed("the AgentID token is not base64url"))?;
        let mut signed =
            json::parse_object(&bytes).map_err(|why| AuthError::malformed(format!("the AgentID token {why}")))?;
        let lacks = |name, kind: &str| {
            AuthError::malformed(format!("the AgentID token's {name} must be {kind}")).in_member(name)
        };

        let version = signed.get("v").ok_or_else(|| lacks("v", "1"))?;
        if version.as_f64() != Some(1.0) {
            let shown = version.as_number().map_or("unknown".to_owned(), ToString::to_string);
            let error = AuthError::new(
                AuthCode::Unsupported,
                format!("the AgentID token's version is {shown}, and 1 is supported"),
            );
            return Err(error.with_upstream_code(Some(format!("Unsupported token version: {shown}"))));
        }
        let text = |name| {
            json::text(&signed, name)
                .filter(|text| !text.is_empty())
                .map(str::to_owned)
                .ok_or_else(|| lacks(name, "a string"))
        };
        let details = TokenDetails {
            fingerprint: text("fingerprint")?,
            public_key_pem: text("publicKeyPem")?,
            owner: match signed.get("owner") {
                None | Some(Value::Null) => None,
                Some(Value::String(owner)) => Some(owner.clone()).filter(|owner| !owner.is_empty()),
                Some(_) => return Err(lacks("owner", "a string or null")),
            },
            timestamp: signed.get("timestamp").and_then(Value::as_f64).ok_or_else(|| lacks("timestamp", "a number"))?
                as i64,
            nonce: text("nonce")?,
        };
        let signature = signed
            .remove("sig")
            .and_then(|sig| decode_base64url(sig.as_str()?))
            .ok_or_else(|| lacks("sig", "base64url"))?;
        let mut unsigned = |name: &str| signed.remove(name).filter(|value| !value.is_null());
        let (owner_binding, id_token) = (unsigned("ownerBinding"), unsigned("idToken"));
        Ok(Self { details, signed: signed.into(), signature, owner_binding, id_token })
    }

    pub(crate) fn check_age(&self, max_age_ms: i64, ahead_ms: i64, now_ms: i64) -> Result<(), AuthError> {
        check_age("the AgentID token", self.details.timestamp, max_age_ms, ahead_ms, now_ms)
    }

    pub(crate) fn parse_key(&self) -> Result<PublicKey, AuthError> {
        let key = PublicKey::parse(&self.details.public_key_pem);
        let key = key.map_err(|error| AuthError::malformed(error.message()).about("publicKeyPem"))?;
        let curve = key.key_type().require(KeyType::Ed25519, "AgentID");
        curve.map(|()| key).map_err(|error| AuthError::new(AuthCode::Unsupported, error.message()))
    }

    pub(crate) fn check_fingerprint(&self, of_key: &str) -> Result<(), AuthError> {
        if self.details.fingerprint == of_key {
            return Ok(());
        }
        Err(AuthError::new(AuthCode::WrongBinding, "the fingerprint must be the hex SHA-256 of the public key's DER"))
    }

    pub(crate) fn check_signature(&self, key: &PublicKey) -> Result<(), AuthError> {
        let canonical = json::canonical(&self.signed).map_err(|error| AuthError::malformed(error.message()))?;
        key.verify(Algorithm::EdDsa, canonical.as_bytes(), &self.signature).map_err(|_| {
            AuthError::new(
                AuthCode::BadSignature,
                "the signature does not match the canonical JSON of the token's other fields",
            )
        })
    }
}
