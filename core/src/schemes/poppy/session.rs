//! The session JWT, which is new for each request.

use super::delegation::{Delegation, SKEW_MS};
use crate::crypto::algorithm::Algorithm;
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::host::clock::check_age;
use crate::jose::token::Token;
use crate::text::json;

pub(crate) const TYPE: &str = "poppy-session+jwt";
pub(super) const MAX_AGE_MS: i64 = 60_000;

/// What a session JWT says. It is to be believed only once its signature is checked.
pub(crate) struct Session<'a> {
    token: &'a Token<'a>,
    pub(crate) delegation: &'a str,
    pub(super) client_id: &'a str,
    pub(super) sid: &'a str,
    pub(super) jti: &'a str,
    pub(super) made_ms: i64,
}

impl<'a> Session<'a> {
    pub(crate) fn read(token: &'a Token<'a>) -> Result<Self, AuthError> {
        let claims = &token.claims;
        if !token.is_typed(TYPE) {
            return Err(AuthError::malformed("the session's typ must be poppy-session+jwt"));
        }
        if token.algorithm != Algorithm::Es256 {
            return Err(AuthError::new(AuthCode::Unsupported, "the session's alg must be ES256"));
        }
        let undelegated =
            || AuthError::malformed("the session needs a delegation in poppy_dlg; a published key may not sign it");
        let session = Self {
            token,
            delegation: json::text(&token.header, "poppy_dlg").ok_or_else(undelegated)?,
            client_id: claims.required("iss")?,
            sid: claims.required("sid")?,
            jti: claims.required("jti")?,
            made_ms: claims.time_ms("iat")?.ok_or_else(|| AuthError::malformed("the session needs an iat claim"))?,
        };
        claims.required("sub")?;
        if !is_session_id(session.sid) {
            return Err(AuthError::malformed("the session's sid must be 1 to 256 characters of base64url"));
        }
        if ["agent_id", "ath"].iter().any(|name| claims.get(*name).is_some_and(|value| !value.is_string())) {
            return Err(AuthError::malformed("the session's agent_id and ath must be strings"));
        }
        Ok(session)
    }

    /// Checks that the delegated key signed it, and lately.
    pub(crate) fn check(&self, delegation: &Delegation, now_ms: i64) -> Result<(), AuthError> {
        if delegation.client_id != self.client_id {
            return Err(AuthError::new(AuthCode::WrongBinding, "the delegation is another agent's"));
        }
        self.token.check_signature(&delegation.key)?;
        if self.token.kid() != Some(&delegation.thumbprint) {
            return Err(AuthError::new(
                AuthCode::WrongBinding,
                "the session's kid must be the delegated key's thumbprint",
            ));
        }
        check_age("the session", self.made_ms, MAX_AGE_MS, SKEW_MS, now_ms)
    }
}

pub(super) fn is_session_id(text: &str) -> bool {
    (1..=256).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}
