//! A JSON Web Key Set (RFC 7517 section 5).

use serde::Serialize;
use serde_json::{Value, json};

use super::token::Token;
use crate::crypto::algorithm::Algorithm;
use crate::crypto::key_file::has_private_part;
use crate::crypto::public_key::PublicKey;
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::errors::error::Error;
use crate::host::clock::unix_moment;
use crate::text::encoding::{decode_text, quoted};
use crate::text::json::{self, Object};

/// Ten times the largest set that a real provider publishes.
const MAX_KEYS: usize = 256;
/// How many signature checks one token may cost when it names no key, or several share its name.
const MAX_CANDIDATES: usize = 8;

/// Public signing keys. It cannot hold a private part.
#[derive(Clone, Debug, Default)]
pub struct KeySet {
    keys: Vec<Key>,
    skipped: Vec<SkippedKey>,
}

/// A member of a key set that cannot check signatures.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct SkippedKey {
    /// Its `kid`, if it has one.
    pub kid: Option<String>,
    /// Why it was skipped.
    pub reason: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Key {
    pub(crate) public: PublicKey,
    /// The key's `kid`, or its thumbprint if it was published without one.
    kid: String,
    /// Whether a token may name it by any `kid`.
    answers_to_any_kid: bool,
    pub(crate) thumbprint: String,
    algorithm: Option<Algorithm>,
    /// Azure AD ties each key to an issuer.
    pub(crate) issuer: Option<String>,
    /// Web Bot Auth directories date their keys.
    pub(crate) valid_ms: std::ops::Range<i64>,
}

impl KeySet {
    /// Reads a key set's text. A key that cannot be used is [`skipped`](Self::skipped) and spoils no other.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        let text = decode_text(contents.as_ref()).map_err(Error::key)?;
        Self::from_json(&json::parse(text.as_bytes()).map_err(|why| Error::key(format!("the key set {why}")))?)
    }

    /// Reads a key set that is already JSON.
    pub fn from_json(document: &Value) -> Result<Self, Error> {
        let members =
            document["keys"].as_array().ok_or_else(|| Error::key("a key set is an object with a list of `keys`"))?;
        if members.len() > MAX_KEYS {
            return Err(Error::key(format!("the key set has more than {MAX_KEYS} keys")));
        }
        let mut set = Self::default();
        for member in members {
            match member.as_object().ok_or_else(|| Error::key("it is not an object")).and_then(Key::read) {
                Ok(key) => set.keys.push(key),
                Err(error) => {
                    let kid = member["kid"].as_str().map(str::to_owned);
                    set.skipped.push(SkippedKey { kid, reason: error.to_string() });
                }
            }
        }
        Ok(set)
    }

    /// Adds a key. Its `kid` defaults to its thumbprint, and its algorithm to the usual one for its type.
    pub fn add(&mut self, public: PublicKey, kid: Option<&str>, algorithm: Option<Algorithm>) -> Result<(), Error> {
        let algorithm = algorithm.unwrap_or(public.key_type().algorithm());
        self.keys.push(Key::new(public, kid, Some(algorithm))?);
        Ok(())
    }

    /// The `kid` and the key of each usable member.
    pub fn keys(&self) -> impl Iterator<Item = (&str, &PublicKey)> {
        self.keys.iter().map(|key| (key.kid.as_str(), &key.public))
    }

    /// The members that were passed over, and why.
    pub fn skipped(&self) -> &[SkippedKey] {
        &self.skipped
    }

    /// The document to publish.
    pub fn to_json(&self) -> Value {
        json!({ "keys": self.keys.iter().map(Key::to_jwk).collect::<Vec<_>>() })
    }

    /// Reads a set that is in the configuration. A mistake in it is an error at start-up, and not at each request.
    pub(super) fn inline(document: &Value) -> Result<Self, Error> {
        let mut set = match document.as_str() {
            Some(text) if text.contains("\"keys\"") => Self::parse(text)?,
            Some(text) => Self::pasted(text)?,
            None if document.get("kty").is_some() => Self::from_json(&json!({ "keys": [document] }))?,
            None => Self::from_json(document)?,
        };
        // Whoever pastes an issuer's one key cannot know the kid that its tokens will name.
        if let [only] = &mut set.keys[..] {
            only.answers_to_any_kid = only.kid == only.thumbprint;
        }
        match set.skipped.iter().find(|skipped| set.keys.is_empty() || skipped.reason == PRIVATE) {
            Some(skipped) => Err(Error::key(format!("a key cannot be used: {}", skipped.reason))),
            None if set.keys.is_empty() => Err(Error::key("the key set is empty")),
            None => Ok(set),
        }
    }

    /// A set of one key or certificate, in any form that a key file takes.
    fn pasted(text: &str) -> Result<Self, Error> {
        match json::parse(text.as_bytes()) {
            Ok(jwk) if jwk.is_object() => Self::from_json(&json!({ "keys": [jwk] })),
            _ => Ok(Self { keys: vec![Key::new(PublicKey::parse(text)?, None, None)?], skipped: Vec::new() }),
        }
    }

    /// The key that signed `token`, among those that `may_sign` for its issuer.
    pub(crate) fn signer_of(&self, token: &Token<'_>, may_sign: impl Fn(&Key) -> bool) -> Result<&Key, AuthError> {
        let named =
            || self.keys.iter().filter(|key| key.answers_to_any_kid || token.kid().is_none_or(|kid| kid == key.kid));
        let allowed = || named().filter(|key| key.allows(token.algorithm));
        let mut fitting = allowed().filter(|key| may_sign(key)).take(MAX_CANDIDATES).peekable();
        if fitting.peek().is_some() {
            let mismatch =
                || AuthError::new(AuthCode::BadSignature, "the token's signature does not match the issuer's key");
            return fitting.find(|key| token.check_signature(&key.public).is_ok()).ok_or_else(mismatch);
        }
        let unknown = |message: String| Err(AuthError::new(AuthCode::UnknownKey, message));
        if allowed().next().is_some() {
            return unknown("the key that fits the token is published for another issuer".to_owned());
        }
        if let Some(key) = named().find(|key| token.kid().is_some() && may_sign(key)) {
            let own = key.algorithm.map_or(key.public.key_type().as_str(), Algorithm::as_str);
            let message = format!("the key that kid names is not for {}: it is {own}", token.algorithm);
            return Err(AuthError::new(AuthCode::Unsupported, message));
        }
        unknown(match self.why_skipped(token.kid()) {
            Some(reason) => format!("the issuer's key cannot be used: {reason}"),
            None => "the issuer publishes no key that fits the token's kid and alg".to_owned(),
        })
    }

    /// Why the key with this `kid` was passed over. With no `kid`, any skipped key may be the one.
    pub(crate) fn why_skipped(&self, kid: Option<&str>) -> Option<&str> {
        let skipped = self.skipped.iter().find(|skipped| kid.is_none() || skipped.kid.as_deref() == kid);
        skipped.map(|skipped| skipped.reason.as_str())
    }

    /// The keys with this thumbprint, and then those with this `kid`. Directories leave `kid` out or get it wrong.
    pub(crate) fn named(&self, name: &str) -> impl Iterator<Item = &Key> {
        self.by_thumbprint(name).into_iter().chain(self.keys.iter().filter(move |key| key.kid == name))
    }

    pub(crate) fn by_thumbprint(&self, thumbprint: &str) -> Option<&Key> {
        self.keys.iter().find(|key| key.thumbprint == thumbprint)
    }
}

const PRIVATE: &str = "it holds a private or secret part, so anyone who reads the set can sign";

impl Key {
    fn new(public: PublicKey, kid: Option<&str>, algorithm: Option<Algorithm>) -> Result<Self, Error> {
        algorithm
            .iter()
            .try_for_each(|algorithm| public.key_type().require(algorithm.key_type(), algorithm.as_str()))?;
        let thumbprint = public.thumbprint();
        let kid = kid.unwrap_or(&thumbprint).to_owned();
        Ok(Self {
            public,
            kid,
            answers_to_any_kid: false,
            thumbprint,
            algorithm,
            issuer: None,
            valid_ms: i64::MIN..i64::MAX,
        })
    }

    fn read(jwk: &Object) -> Result<Self, Error> {
        if has_private_part(jwk) {
            return Err(Error::key(PRIVATE));
        }
        // A SPIFFE bundle marks its token keys `jwt-svid`.
        if let Some(purpose) = json::text(jwk, "use").filter(|purpose| !["sig", "jwt-svid"].contains(purpose)) {
            return Err(Error::key(format!("its use is {}, not signing tokens", quoted(purpose))));
        }
        let operations = jwk.get("key_ops").and_then(Value::as_array);
        if operations.is_some_and(|operations| !operations.is_empty() && !operations.contains(&"verify".into())) {
            return Err(Error::key("its key_ops leave out verify"));
        }
        // Web Bot Auth directories use RFC 9421's names.
        let algorithm = json::text(jwk, "alg").map(|name| match name {
            "ed25519" => Ok(Algorithm::EdDsa),
            "ecdsa-p256-sha256" => Ok(Algorithm::Es256),
            "rsa-pss-sha512" => Ok(Algorithm::Ps512),
            jose => jose.parse(),
        });
        let moment = |name: &str| jwk.get(name).and_then(Value::as_f64).map(unix_moment);
        Ok(Self {
            issuer: json::text(jwk, "issuer").map(str::to_owned),
            valid_ms: moment("nbf").unwrap_or(i64::MIN)..moment("exp").unwrap_or(i64::MAX),
            ..Self::new(PublicKey::from_jwk(jwk)?, json::text(jwk, "kid"), algorithm.transpose()?)?
        })
    }

    fn allows(&self, algorithm: Algorithm) -> bool {
        self.algorithm.map_or(algorithm.key_type() == self.public.key_type(), |only| only == algorithm)
    }

    fn to_jwk(&self) -> Value {
        let mut jwk = self.public.to_jwk();
        jwk["kid"] = self.kid.as_str().into();
        jwk["use"] = "sig".into();
        if let Some(algorithm) = self.algorithm {
            jwk["alg"] = algorithm.as_str().into();
        }
        jwk
    }
}
