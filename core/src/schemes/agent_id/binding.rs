//! The owner binding: an agent's own statement that an id_token is its owner's.

use serde_json::{Value, json};

use crate::crypto::algorithm::Algorithm;
use crate::crypto::private_key::PrivateKey;
use crate::crypto::public_key::PublicKey;
use crate::crypto::{random_hex, sha256};
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::errors::error::Error;
use crate::host::clock::{Clock, SystemClock};
use crate::jose::token::unverified_claims;
use crate::text::encoding::{base64url, decode_base64url};
use crate::text::json;

/// Steps 2 to 5 of the vendor's guide, checked under the token's own key and never under a key from the proof.
pub(super) fn check(binding: &Value, key: &PublicKey, owner: &str, id_token: &str) -> Result<(), AuthError> {
    let payload = &binding["payload"];
    let canonical = json::canonical(payload).map_err(|error| AuthError::malformed(error.message()))?;
    let is_hashed = binding["payloadHash"] == hex::encode(sha256(&canonical));
    require(is_hashed, "payloadHash", "the binding's payloadHash is not its payload's")?;
    let signature = binding["signature"].as_str().and_then(decode_base64url).unwrap_or_default();
    let is_signed = key.verify(Algorithm::EdDsa, canonical.as_bytes(), &signature).is_ok();
    require(is_signed, "signature", "the binding is not signed by the token's key")?;
    let is_own = payload["agentInstance"]["publicKeyFingerprint"] == key.fingerprint();
    require(is_own, "agentInstance", "the binding is for another agent")?;
    require(payload["ownerSessionSub"] == owner, "ownerSessionSub", "the binding is for another owner")?;
    require(
        payload["idTokenHash"] == hex::encode(sha256(id_token)),
        "idTokenHash",
        "the binding is for another id_token",
    )
}

pub(super) fn make(key: &PrivateKey, owner: &str, id_token: &str) -> Result<Value, Error> {
    let claims = Value::from(unverified_claims(id_token).ok_or_else(|| Error::input("the id_token is not a JWT"))?);
    let (public, now_ms) = (key.public_key(), SystemClock.now_ms());
    let payload = json!({
        "version": 1,
        "issuedAt": now_ms,
        "issuer": claims["iss"],
        "ownerSessionSub": owner,
        "ownerAudience": claims["aud"],
        "idTokenHash": hex::encode(sha256(id_token)),
        "agentInstance": { "publicKeyFingerprint": public.fingerprint(), "publicKeyPem": public.to_pem() },
    });
    let canonical = json::canonical(&payload)?;
    Ok(json!({
        "id": random_hex()?,
        "payload": payload,
        "payloadHash": hex::encode(sha256(&canonical)),
        "signature": base64url(key.sign(Algorithm::EdDsa, canonical.as_bytes())?),
        "createdAt": now_ms,
    }))
}

pub(super) fn require(holds: bool, member: &'static str, otherwise: &str) -> Result<(), AuthError> {
    if holds { Ok(()) } else { Err(AuthError::new(AuthCode::WrongBinding, otherwise).in_member(member)) }
}
