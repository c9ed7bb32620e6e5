//! One trusted issuer, and the rules for its tokens.

use std::sync::Arc;

use super::{Config, ID_JAG_TYPE, NAME, Profile};
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::errors::error::Error;
use crate::host::clock::millis;
use crate::identity::Facts;
use crate::jose::claims::Validity;
use crate::jose::dpop;
use crate::jose::key_set::{Key, KeySet};
use crate::jose::key_source::{KeySource, KeySources};
use crate::jose::token::Token;
use crate::net::access::{Access, Stop};
use crate::store::{self, SingleUse};
use crate::text::encoding::quoted;
use crate::text::json;

const TENANT: &str = "{tenantid}";
/// Issuers give an ID-JAG five minutes. This limit keeps an issuer that gives longer from filling the store.
const ID_JAG_LIFETIME_SECS: u32 = 3600;

/// One exact `iss`. The tenants of one entry share its keys.
pub(super) struct Issuer {
    pub(super) name: String,
    tenant: Option<String>,
    pub(super) config: Arc<Config>,
    pub(super) keys: Arc<KeySource>,
}

/// A token whose signature and claims have passed.
pub(super) struct Checked {
    pub(super) facts: Arc<Facts>,
    pub(super) validity: Validity,
    pub(super) bound_key: Option<String>,
    /// An ID-JAG's.
    pub(super) single_use: Option<SingleUse>,
    pub(super) vouched_by: Arc<KeySet>,
}

impl Issuer {
    pub(super) fn expand(config: &Config, keys: &KeySources) -> Result<Vec<Self>, Error> {
        // With a `#`, two issuers could give their agents the same id.
        if config.issuer.is_empty() || config.issuer.contains('#') {
            return Err(Error::config("`issuer` is required, and cannot hold a #"));
        }
        if config.audience.is_empty() || config.audience.iter().any(String::is_empty) {
            return Err(Error::config(
                "`audience` is required: without it, a token made for any other service would pass",
            ));
        }
        if config.issuer.contains(TENANT) == config.tenants.is_empty() {
            return Err(Error::config("an issuer with {tenantid} and a list of `tenants` go together"));
        }
        let keys = Arc::new(keys.source(&config.issuer, config.jwks_url.as_deref(), config.jwks.as_ref())?);
        let shared = Arc::new(config.clone());
        let issuer = |name, tenant| Self { name, tenant, config: Arc::clone(&shared), keys: Arc::clone(&keys) };
        if config.tenants.is_empty() {
            return Ok(vec![issuer(config.issuer.clone(), None)]);
        }
        let for_tenant = |tenant: &String| {
            let guid = tenant.to_ascii_lowercase();
            if guid.len() != 36 || !guid.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-') {
                return Err(Error::config(format!("tenants: {} is not a GUID", quoted(tenant))));
            }
            Ok(issuer(config.issuer.replace(TENANT, &guid), Some(guid)))
        };
        config.tenants.iter().map(for_tenant).collect()
    }

    /// The claims come first, so that a token which could never pass costs no fetch.
    pub(super) fn check(&self, token: Token<'_>, access: &Access) -> Result<Checked, Stop> {
        let config = &*self.config;
        let subject = token.required("sub")?.to_owned();
        let validity = token.validity(millis(config.clock_skew_secs))?;
        validity.check(access.now_ms)?;
        self.check_lifetime(validity, access.now_ms)?;
        token.check_audience(&config.audience_claim, &config.audience)?;
        self.check_required_claims(&token)?;
        let single_use = self.check_profile(&token, validity)?;
        let bound_key = token.bound_key()?.map(str::to_owned);
        let vouched_by = self.keys.verify(&token, |key| self.may_use(key), access)?;

        let scopes = token.scopes();
        let facts = Facts::new(NAME, &subject, token.into_claims()).issued_by(&self.name).scoped(scopes);
        Ok(Checked { facts: Arc::new(facts), validity, bound_key, single_use, vouched_by })
    }

    fn check_lifetime(&self, validity: Validity, now_ms: i64) -> Result<(), AuthError> {
        let usual = (self.config.profile == Profile::IdJag).then_some(ID_JAG_LIFETIME_SECS);
        let Some(most) = self.config.max_lifetime_secs.or(usual) else { return Ok(()) };
        // The skew is allowed twice: `until_ms` already includes it, and the issuer's clock may be ahead by it.
        if validity.until_ms.saturating_sub(now_ms) > millis(most) + 2 * millis(self.config.clock_skew_secs) {
            return Err(AuthError::malformed(format!(
                "the token lives too long; its exp may be at most {most} s ahead"
            )));
        }
        Ok(())
    }

    fn check_required_claims(&self, token: &Token<'_>) -> Result<(), AuthError> {
        if self.tenant.as_deref().is_some_and(|tenant| json::text(&token.claims, "tid") != Some(tenant)) {
            return Err(AuthError::new(AuthCode::WrongIssuer, "the token's tid is not its issuer's tenant"));
        }
        match self.config.required_claims.iter().find(|(name, value)| token.claims.get(*name) != Some(value)) {
            Some((name, _)) => Err(AuthError::new(
                AuthCode::InvalidCredentials,
                format!("the token's {name} is not what this service requires"),
            )),
            None => Ok(()),
        }
    }

    /// Keeps one kind of token from passing as another.
    fn check_profile(&self, token: &Token<'_>, validity: Validity) -> Result<Option<SingleUse>, AuthError> {
        if self.config.profile == Profile::Access {
            if token.is_typed(ID_JAG_TYPE) || token.is_typed(dpop::TYPE) {
                return Err(AuthError::malformed("the token's typ says that it is not an access token"));
            }
            return Ok(None);
        }
        if !token.is_typed(ID_JAG_TYPE) && !token.is_untyped() {
            return Err(AuthError::malformed("an ID-JAG's typ must be oauth-id-jag+jwt"));
        }
        if token
            .claims
            .get(&self.config.audience_claim)
            .and_then(|aud| aud.as_array())
            .is_some_and(|list| list.len() != 1)
        {
            return Err(AuthError::new(AuthCode::WrongAudience, "an ID-JAG must have exactly one audience"));
        }
        let key = store::key(&[b"id_jag", self.name.as_bytes(), token.required("jti")?.as_bytes()]);
        Ok(Some(SingleUse { key, expires_ms: validity.until_ms }))
    }

    /// Azure AD publishes keys that may sign for only one tenant beside those that may sign for all.
    fn may_use(&self, key: &Key) -> bool {
        key.issuer.as_deref().is_none_or(|template| match template.split_once(TENANT) {
            Some((before, after)) => self.name.starts_with(before) && self.name.ends_with(after),
            None => template == self.name,
        })
    }
}
