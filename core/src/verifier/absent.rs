//! The refusal of a request in which no scheme that is on finds a credential.

use std::sync::Arc;

use crate::errors::auth_error::{AuthCode, AuthError};
use crate::request::context::Context;
use crate::schemes::{Entrance, Scheme};

/// What each word of `Authorization` announces.
const WORDS: [(&str, &str); 3] =
    [("AgentID", "an AgentID token"), ("DPoP", "a DPoP token"), ("Bearer", "a Bearer token")];
/// What each header announces. They are read even when their scheme is off, to say so.
pub(super) const HEADERS: [(&str, &str); 5] = [
    ("poppy-session", "a Poppy session"),
    ("x-moltbook-identity", "a Moltbook token"),
    ("x-mlauth-signature", MLAUTH),
    ("x-tenant-api-key", "an API key"),
    ("signature-input", "an HTTP message signature"),
];
const MLAUTH: &str = "an MLAuth signature";

/// The code is the same either way, so that a route whose agent is optional goes on without one.
pub(super) fn refusal(entrances: &[Entrance], context: &Context<'_>) -> AuthError {
    let what = match sent_kind(context) {
        Some(kind) => format!("{kind} was sent, of a kind that is turned off here"),
        None => "no credential was sent".to_owned(),
    };
    let ways: Vec<_> = entrances.iter().map(|way| format!("{} ({})", way.word, way.header)).collect();
    AuthError::new(AuthCode::MissingCredentials, format!("{what}; this service accepts {}", ways.join(", ")))
}

pub(super) fn for_stored_key(schemes: &[Arc<dyn Scheme>]) -> AuthError {
    if schemes.iter().any(|scheme| scheme.takes_stored_key()) {
        return AuthError::new(AuthCode::MissingCredentials, "this route needs an MLAuth signature");
    }
    AuthError::new(AuthCode::Misconfigured, "a stored key was given, but the mlauth section is not turned on")
}

fn sent_kind(context: &Context<'_>) -> Option<&'static str> {
    let words = WORDS.iter().filter(|(word, _)| context.authorization(word).is_some());
    let headers = HEADERS.iter().filter(|(name, _)| context.has_header(name));
    words.chain(headers).map(|(_, kind)| *kind).next().or_else(|| {
        let body = str::from_utf8(context.body().ok()?.bytes).ok()?;
        (body.contains("\"dumbname\"") && body.contains("\"signature\"")).then_some(MLAUTH)
    })
}
