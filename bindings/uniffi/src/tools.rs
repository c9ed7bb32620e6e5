//! Calls that belong to no object.

use std::sync::Arc;

use doorward::{AuthCode, Clock, SystemClock, api_key};

use crate::convert::{record, settings_or_default};
use crate::error::Outcome;
use crate::keys::PublicKey;
use crate::records::{Inspection, NewApiKey};

/// Every code that a refusal can have.
#[uniffi::export]
fn auth_codes() -> Vec<String> {
    AuthCode::ALL.iter().map(|code| code.as_str().into()).collect()
}

/// The RFC 8785 form of JSON text.
#[uniffi::export]
fn canonical_json(text: &str) -> Outcome<String> {
    Ok(doorward::canonical_json(text)?)
}

/// Decodes a token, header lines or an MLAuth body, and says what is wrong with it. It admits nobody.
#[uniffi::export(default(key = None, payload = None))]
fn inspect(credential: &str, key: Option<Arc<PublicKey>>, payload: Option<String>) -> Outcome<Inspection> {
    record(doorward::inspect(credential, key.as_ref().map(|key| &key.0), payload.as_deref(), SystemClock.now_ms()))
}

/// The environment is `live`, by default, or `sandbox`.
#[uniffi::export(default(environment = None))]
fn generate_api_key(prefix: &str, environment: Option<String>) -> Outcome<NewApiKey> {
    record(api_key::generate(prefix, settings_or_default(environment)?)?)
}

/// The digest of a key that already exists.
#[uniffi::export]
fn api_key_digest(key: String) -> String {
    api_key::digest(&key.into())
}
