//! A stand-in for an OpenID Connect provider.

use std::collections::HashMap;
use std::sync::OnceLock;

use doorward::jwt::{Signer, SignerConfig};
use doorward::{Config, Error, Identity, KeySet, KeyType, PrivateKey, PublicKey, Request, Verifier};
use serde_json::{Map, Value, json};

use crate::exchange::{Answer, Incoming, Outgoing};

/// The audience of every token, unless a test names another.
pub(crate) const AUDIENCE: &str = "api://sandbox";

/// The client that introspects opaque tokens, and every client's secret.
pub(crate) const CLIENT_ID: &str = "sandbox-api";
pub(crate) const CLIENT_SECRET: &str = "sandbox-client-secret";
pub(crate) const OPAQUE_PREFIX: &str = "opaque_";

pub(crate) struct Issuer {
    pub(crate) name: String,
    key_type: KeyType,
    /// Made when it is first needed, since an RSA key takes a moment.
    key: OnceLock<Result<PrivateKey, Error>>,
    retired: Vec<PublicKey>,
    opaque: HashMap<String, Map<String, Value>>,
}

impl Issuer {
    pub(crate) fn new(name: String, key_type: KeyType) -> Self {
        Self { name, key_type, key: OnceLock::new(), retired: Vec::new(), opaque: HashMap::new() }
    }

    pub(crate) fn serve(&self, request: &Incoming) -> Answer {
        let at = |path: &str| format!("{}/{path}", self.name);
        match request.path.splitn(3, '/').nth(2) {
            Some(".well-known/openid-configuration") => Outgoing::ok(&json!({
                "issuer": self.name,
                "jwks_uri": at("jwks"),
                "authorization_endpoint": at("authorize"),
                "device_authorization_endpoint": at("device"),
                "token_endpoint": at("token"),
                "introspection_endpoint": at("introspect"),
                "revocation_endpoint": at("revoke"),
            })),
            Some("jwks") => self.keys(),
            Some("introspect") => self.introspect(request),
            _ => Err(Outgoing::not_found()),
        }
    }

    pub(super) fn keys(&self) -> Answer {
        Ok(Outgoing::json(200, &self.key_set()?).header("Cache-Control", "max-age=300"))
    }

    fn key(&self) -> Result<&PrivateKey, Error> {
        self.key.get_or_init(|| PrivateKey::generate(self.key_type)).as_ref().map_err(Error::clone)
    }

    pub(crate) fn mint_opaque(&mut self, mut claims: Map<String, Value>) -> Result<String, Error> {
        let token = format!("{OPAQUE_PREFIX}{}", doorward::internal::random_hex()?);
        claims.extend([("active".into(), true.into()), ("token_type".into(), "Bearer".into())]);
        self.opaque.insert(token.clone(), claims);
        Ok(token)
    }

    fn introspect(&self, request: &Incoming) -> Answer {
        if request.field("client_id").as_deref() != Some(CLIENT_ID)
            || request.field("client_secret").as_deref() != Some(CLIENT_SECRET)
        {
            return Err(Outgoing::error(401, "invalid_client"));
        }
        let claims = request.field("token").and_then(|token| self.opaque.get(&token));
        Outgoing::ok(&claims.map_or(json!({ "active": false }), |claims| json!(claims)))
    }

    pub(crate) fn mint(&self, claims: Map<String, Value>, typ: Option<&str>) -> Result<String, Error> {
        let mut config = SignerConfig::default();
        config.issuer = Some(self.name.clone());
        config.subject = Some("sandbox-agent".into());
        config.lifetime_secs = Some(3600);
        config.typ = typ.map(str::to_owned);
        Signer::new(self.key()?.clone(), config)?.sign(claims)
    }

    pub(crate) fn rotate(&mut self, key_type: KeyType, keep_old: bool) -> Result<(), Error> {
        self.retired.push(self.key()?.public_key().clone());
        (self.key_type, self.key) = (key_type, OnceLock::new());
        self.retired.retain(|_| keep_old);
        Ok(())
    }

    /// Checks a token that this issuer's key signed, under a `[[jwt]]` entry that lacks only its keys.
    pub(crate) fn check(&self, token: &str, mut entry: Value) -> Option<Identity> {
        entry["jwks"] = self.key_set().ok()?;
        let verifier = Verifier::new(Config::from_json(&json!({ "jwt": entry })).ok()?).ok()?;
        verifier.verify(&Request::new("POST", "/").header("Authorization", format!("Bearer {token}"))).ok()
    }

    fn key_set(&self) -> Result<Value, Error> {
        let mut set = KeySet::default();
        for key in self.retired.iter().chain([self.key()?.public_key()]) {
            set.add(key.clone(), None, None)?;
        }
        Ok(set.to_json())
    }
}
