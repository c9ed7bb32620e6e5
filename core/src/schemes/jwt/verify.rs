//! Verifying a request that carries a JWT.

use std::collections::BTreeMap;
use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::issuer::{Checked, Issuer};
use super::{Config, NAME, Profile};
use crate::crypto::sha256;
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::errors::error::Error;
use crate::host::clock::millis;
use crate::jose::dpop;
use crate::jose::key_source::{KeySource, KeySources};
use crate::jose::token::{Token, is_shaped_like_jwt};
use crate::net::access::{Access, Stop};
use crate::request::context::Context;
use crate::schemes::{Entrance, Proven, Scheme, Slot};
use crate::text::encoding::{markdown_code, quoted};
use crate::text::json;

/// The cache is limited by the length of its tokens. This is some 10,000 tokens of the usual size.
const MAX_CACHED_TOKEN_BYTES: u64 = 8 << 20;
const DPOP_MAX_AGE_MS: i64 = 300_000;

pub(crate) struct Jwt {
    issuers: BTreeMap<String, Arc<Issuer>>,
    /// Access tokens that have passed, by their SHA-256.
    passed: Cache<[u8; 32], Arc<Passed>, ByLength>,
}

struct Passed {
    issuer: Arc<Issuer>,
    token: Checked,
    length: usize,
}

#[derive(Clone)]
struct ByLength;

impl Weighter<[u8; 32], Arc<Passed>> for ByLength {
    fn weight(&self, _: &[u8; 32], passed: &Arc<Passed>) -> u64 {
        passed.length as u64
    }
}

impl Jwt {
    pub(crate) fn new(entries: &[Config], keys: &KeySources) -> Result<Self, Error> {
        let mut issuers = BTreeMap::new();
        for (index, entry) in entries.iter().enumerate() {
            for issuer in
                Issuer::expand(entry, keys).map_err(|error| error.within(format_args!("entry {}", index + 1)))?
            {
                if let Some(twin) = issuers.insert(issuer.name.clone(), Arc::new(issuer)) {
                    return Err(Error::config(format!("the issuer {} is listed twice", quoted(&twin.name))));
                }
            }
        }
        Ok(Self { issuers, passed: Cache::with_weighter(10_000, MAX_CACHED_TOKEN_BYTES, ByLength) })
    }

    fn verify_bearer(&self, text: &str, context: &Context<'_>) -> Result<Proven, Stop> {
        let passed = self.check(text, &context.access)?;
        if passed.token.bound_key.is_some() || passed.issuer.config.require_dpop {
            let message = "this token must be sent as `Authorization: DPoP`, bound to a key and with a proof by it";
            return Err(dpop::challenge(AuthError::new(AuthCode::WrongBinding, message).into()));
        }
        Ok(passed.proven())
    }

    fn verify_dpop(&self, text: &str, context: &Context<'_>) -> Result<Proven, Stop> {
        let passed = self.check(text, &context.access)?;
        let unbound =
            || AuthError::new(AuthCode::WrongBinding, "the token names no key in cnf.jkt, so it cannot go with DPoP");
        let thumbprint = passed.token.bound_key.as_deref().ok_or_else(unbound)?;
        let window = dpop::Window { age_ms: DPOP_MAX_AGE_MS, ahead_ms: millis(passed.issuer.config.clock_skew_secs) };
        let proof = dpop::verify(context, text, thumbprint, window)?;
        // An ID-JAG works once, and the proof fits no other token, so recording the ID-JAG is enough.
        if passed.token.single_use.is_some() {
            return Ok(passed.proven());
        }
        Ok(Proven { single_use: Some(proof.single_use), replayed: Some(dpop::replayed), ..passed.proven() })
    }

    fn check(&self, text: &str, access: &Access) -> Result<Arc<Passed>, Stop> {
        let digest = sha256(text);
        if let Some(passed) = self.passed.get(&digest) {
            passed.token.validity.check(access.now_ms)?;
            // A refresh replaces the set, and then the signature is checked again.
            if Arc::ptr_eq(&passed.issuer.keys.current(access)?, &passed.token.vouched_by) {
                return Ok(passed);
            }
        }
        let token = Token::parse(text)?;
        let issuer = json::text(&token.claims, "iss").and_then(|name| self.issuers.get(name));
        let issuer = issuer.ok_or_else(|| token.wrong_issuer(self.issuers.keys().map(String::as_str)))?;
        let passed =
            Arc::new(Passed { issuer: Arc::clone(issuer), token: issuer.check(token, access)?, length: text.len() });
        if issuer.config.profile == Profile::Access {
            self.passed.insert(digest, Arc::clone(&passed));
        }
        Ok(passed)
    }

    /// One issuer for each entry of the configuration.
    fn entries(&self) -> Vec<&Issuer> {
        let by_entry: BTreeMap<_, _> = self.issuers.values().map(|issuer| (&issuer.config.issuer, &**issuer)).collect();
        by_entry.into_values().collect()
    }
}

impl Passed {
    fn proven(&self) -> Proven {
        let replayed =
            || AuthError::new(AuthCode::Replayed, "this ID-JAG has been used; get a new one").with_status(409);
        Proven { facts: Arc::clone(&self.token.facts), single_use: self.token.single_use, replayed: Some(replayed) }
    }
}

impl Scheme for Jwt {
    fn name(&self) -> &'static str {
        NAME
    }

    fn entrances(&self) -> Vec<Entrance> {
        let entrance = |word: &'static str, how: &str| {
            let takes = |issuer: &&Issuer| word == "DPoP" || !issuer.config.require_dpop;
            let line = |Issuer { config, .. }: &Issuer| {
                let kind = if config.profile == Profile::IdJag { "An ID-JAG, good once," } else { "An access token" };
                let audiences: Vec<_> = config.audience.iter().map(|audience| markdown_code(audience)).collect();
                format!("\n- {kind} from {} for {}", markdown_code(&config.issuer), audiences.join(" or "))
            };
            let lines: String = self.entries().into_iter().filter(takes).map(line).collect();
            let public = self.entries().into_iter().filter(|issuer| issuer.config.tenants.is_empty());
            let entrance = Entrance::new(NAME, word, "Authorization", format!("{how}\n{lines}"));
            (!lines.is_empty()).then(|| entrance.issued_by(public.map(|issuer| issuer.name.clone()).collect()))
        };
        let bearer = entrance("Bearer", "Send `Authorization: Bearer <JWT>`, with one of:");
        let dpop = entrance("DPoP", "Send `Authorization: DPoP <JWT>` and a new `DPoP` proof (RFC 9449), with one of:");
        bearer.into_iter().chain(dpop.map(|way| way.with_headers(&["DPoP"]))).collect()
    }

    fn header_names(&self) -> Option<Vec<&str>> {
        Some(vec!["dpop"])
    }

    fn find(&self, context: &Context<'_>) -> Option<Slot> {
        match context.authorization("Bearer") {
            Some(token) => Some(if is_shaped_like_jwt(token) { Slot::Authorization } else { Slot::Leftover }),
            None => context.authorization("DPoP").map(|_| Slot::Authorization),
        }
    }

    fn verify(&self, context: &Context<'_>) -> Result<Proven, Stop> {
        match context.authorization("Bearer") {
            Some(token) => self.verify_bearer(token, context).map_err(Stop::invalid_bearer),
            None => {
                self.verify_dpop(context.authorization("DPoP").unwrap_or_default(), context).map_err(dpop::challenge)
            }
        }
    }

    fn key_sources(&self) -> Vec<&KeySource> {
        self.entries().into_iter().map(|issuer| &*issuer.keys).collect()
    }
}
