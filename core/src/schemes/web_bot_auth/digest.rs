//! `Content-Digest` (RFC 9530).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use sha2::{Digest, Sha256, Sha512};

use super::base::{bare_item, dictionary};
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::request::body::Body;

pub(super) const HEADER: &str = "content-digest";

pub(super) fn of(body: &[u8]) -> String {
    format!("sha-256=:{}:", STANDARD.encode(Sha256::digest(body)))
}

/// Checks every digest that the signature covers: the member `only`, or else the whole header.
pub(super) fn check(header: &str, only: Option<&str>, body: Body<'_>) -> Result<(), AuthError> {
    let mut checked = false;
    for (name, entry) in
        dictionary(HEADER, header)?.iter().filter(|(name, _)| only.is_none_or(|only| only == name.as_str()))
    {
        let actual = match name.as_str() {
            "sha-256" => Sha256::digest(body.bytes).to_vec(),
            "sha-512" => Sha512::digest(body.bytes).to_vec(),
            _ => continue,
        };
        if bare_item(entry).and_then(|item| item.as_byte_sequence()) != Some(&actual) {
            let message = "the body is not the one that Content-Digest describes";
            return Err(body.refusal(AuthError::new(AuthCode::WrongBinding, message)));
        }
        checked = true;
    }
    if checked {
        Ok(())
    } else {
        Err(AuthError::new(AuthCode::Unsupported, "Content-Digest must use sha-256 or sha-512"))
    }
}
