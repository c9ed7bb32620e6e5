//! Proving an agent's owner through the SSO's signature.

use serde_json::Value;

use super::binding::{self, require};
use super::token::Token;
use super::{NAME, SsoConfig};
use crate::crypto::algorithm::KeyType;
use crate::crypto::public_key::PublicKey;
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::errors::error::Error;
use crate::identity::{Facts, Owner};
use crate::jose::dpop;
use crate::jose::key_source::{KeySource, KeySources};
use crate::jose::token::Token as Jwt;
use crate::net::access::{Access, Stop};
use crate::request::context::Context;
use crate::schemes::Proven;
use crate::text::encoding::decode_base64url;
use crate::text::json;

/// The vendor's own tolerance, for token lifetimes and for DPoP proofs either way.
const SKEW_MS: i64 = 30_000;

pub(super) struct Sso {
    pub(super) config: SsoConfig,
    pub(super) keys: KeySource,
}

impl Sso {
    pub(super) fn new(config: &SsoConfig, keys: &KeySources) -> Result<Self, Error> {
        let keys = keys.source(&config.issuer, config.jwks_url.as_deref(), config.jwks.as_ref());
        Ok(Self { config: config.clone(), keys: keys.map_err(|error| error.within("sso"))? })
    }

    /// Checks the proof in `bundle`, or else the one inside the token, and gives the owner.
    pub(super) fn prove(
        &self,
        token: &Token,
        key: &PublicKey,
        bundle: Option<&str>,
        access: &Access,
    ) -> Result<String, Stop> {
        let owner = token.details.owner.as_deref().ok_or_else(|| AuthError::malformed("the token names no owner"))?;
        let (binding, id_token) = match bundle {
            Some(bundle) => open_bundle(bundle, key)?,
            None => (token.owner_binding.clone().unwrap_or_default(), raw_id_token(token.id_token.as_ref())?),
        };
        binding::check(&binding, key, owner, &id_token)?;
        self.check_id_token(&id_token, key, owner, access).map_err(|stop| match stop {
            Stop::Refused(error) if error.status() < 500 => error.about("the id_token").into(),
            other => other,
        })?;
        Ok(owner.to_owned())
    }

    /// A request from one of Alien's current agents: the SSO's access token, bound to the agent's key.
    pub(super) fn verify_dpop(&self, text: &str, single_use: bool, context: &Context<'_>) -> Result<Proven, Stop> {
        let token = Jwt::parse(text)?;
        self.check_issued(&token, &context.access)?;
        if !token.is_typed("at+jwt") {
            return Err(AuthError::malformed("the access token's typ must be at+jwt").into());
        }
        let own = std::slice::from_ref(&self.config.issuer);
        token
            .claims
            .check_audience("aud", if self.config.audience.is_empty() { own } else { &self.config.audience })?;
        let owner = token.claims.required("sub")?.to_owned();
        let unbound = || AuthError::new(AuthCode::WrongBinding, "the access token names no key in cnf.jkt");
        let thumbprint = token.claims.bound_key()?.ok_or_else(unbound)?;

        let proof = dpop::verify(context, text, thumbprint, dpop::Window { age_ms: SKEW_MS, ahead_ms: SKEW_MS })?;
        let curve = proof.key.key_type().require(KeyType::Ed25519, "AgentID");
        curve.map_err(|error| AuthError::new(AuthCode::Unsupported, error.message()))?;

        let facts = Facts::new(NAME, &proof.key.fingerprint(), token.into_claims()).owned_by(Owner::Proven(owner));
        Ok(Proven::new(facts, single_use.then_some(proof.single_use)).replayed_as(dpop::replayed))
    }

    fn check_id_token(&self, text: &str, key: &PublicKey, owner: &str, access: &Access) -> Result<(), Stop> {
        let token = Jwt::parse(text)?;
        require(token.is_untyped(), "its typ says that it is another kind of token")?;
        require(token.claims.required("sub")? == owner, "it is another person's")?;
        // Without this, whoever has seen the id_token can sign a binding for it.
        match token.claims.bound_key()? {
            Some(thumbprint) => require(thumbprint == key.thumbprint(), "it was issued for another agent's key")?,
            None => require(
                self.config.accept_unbound_id_tokens,
                "it names no key in cnf.jkt; sign in again for one that does",
            )?,
        }
        if !self.config.audience.is_empty() {
            token.claims.check_audience("aud", &self.config.audience)?;
        }
        self.check_issued(&token, access)
    }

    fn check_issued(&self, token: &Jwt<'_>, access: &Access) -> Result<(), Stop> {
        if json::text(&token.claims, "iss") != Some(&self.config.issuer) {
            return Err(token.claims.wrong_issuer(std::iter::once(self.config.issuer.as_str())).into());
        }
        token.claims.validity(SKEW_MS)?.check(access.now_ms)?;
        self.keys.verify(token, |_| true, access).map(drop)
    }
}

/// The binding and the id_token in an `X-Agent-Proof` header. Its `ssoBaseUrl` is the sender's choice, and is ignored.
fn open_bundle(text: &str, key: &PublicKey) -> Result<(Value, String), AuthError> {
    let bytes = decode_base64url(text).ok_or_else(|| AuthError::malformed("the proof bundle is not base64url"))?;
    let bundle = json::parse_object(&bytes).map_err(|why| AuthError::malformed(format!("the proof bundle {why}")))?;
    let mut bundle = Value::from(bundle);

    let bundled_key = bundle["agent"]["publicKeyPem"].as_str().and_then(|pem| PublicKey::parse(pem).ok());
    let is_own = bundle["agent"]["fingerprint"] == key.fingerprint() && bundled_key.as_ref() == Some(key);
    require(is_own, "the proof bundle is another agent's")?;

    let sent = raw_id_token(bundle.get("idToken"))?;
    let id_token = match bundle["version"].as_u64() {
        Some(1) => sent,
        Some(2) => decode_base64url(&sent)
            .and_then(|bytes| String::from_utf8(bytes).ok())
            .ok_or_else(|| AuthError::malformed("a version 2 bundle holds its id_token in base64url"))?,
        _ => return Err(AuthError::new(AuthCode::Unsupported, "the proof bundle's version must be 1 or 2")),
    };
    Ok((bundle["ownerBinding"].take(), id_token))
}

fn raw_id_token(member: Option<&Value>) -> Result<String, AuthError> {
    member.and_then(Value::as_str).map(str::to_owned).ok_or_else(|| AuthError::malformed("the proof holds no id_token"))
}
