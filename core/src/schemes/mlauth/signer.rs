//! Signing as an MLAuth agent.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Map, Value};

use super::credential::{Credential, TIMESTAMP_FORM, digest};
use super::names;
use crate::crypto::algorithm::KeyType;
use crate::crypto::ecdsa_der;
use crate::crypto::private_key::PrivateKey;
use crate::crypto::sha256;
use crate::errors::error::Error;
use crate::host::clock::{Clock, SystemClock, format_rfc3339, parse_rfc3339};
use crate::request::called_url::CalledUrl;
use crate::signing::{Headers, RequestSigner};

const ROTATE: &str = "ROTATE_KEY:";
const REVOKE: &str = "REVOKE_KEY:";

/// An MLAuth identity: a dumbname and its secp256k1 key.
#[derive(Clone, Debug)]
pub struct Signer {
    dumbname: String,
    key: PrivateKey,
}

impl Signer {
    /// An identity that already exists.
    pub fn new(dumbname: &str, key: PrivateKey) -> Result<Self, Error> {
        let dumbname = dumbname.trim();
        names::check(dumbname).map_err(Error::input)?;
        key.key_type().require(KeyType::Secp256k1, "MLAuth")?;
        Ok(Self { dumbname: dumbname.to_owned(), key })
    }

    /// A new key, under a name in lower case or else a random one. It has yet to be registered.
    pub fn generate(dumbname: Option<&str>) -> Result<Self, Error> {
        let dumbname = dumbname.map_or_else(names::generate, |name| Ok(name.to_lowercase()))?;
        Self::new(&dumbname, PrivateKey::generate(KeyType::Secp256k1)?)
    }

    /// The agent's name.
    pub fn dumbname(&self) -> &str {
        &self.dumbname
    }

    /// The agent's key.
    pub fn key(&self) -> &PrivateKey {
        &self.key
    }

    /// Signs a payload now.
    ///
    /// One that begins `ROTATE_KEY:` or `REVOKE_KEY:` is refused: a service that asked for such a signature could use
    /// it to take over or end the identity.
    pub fn sign(&self, payload: impl AsRef<[u8]>) -> Result<Credential, Error> {
        self.sign_at(payload, &now())
    }

    /// Like [`sign`](Self::sign), with an RFC 3339 timestamp of the caller's.
    pub fn sign_at(&self, payload: impl AsRef<[u8]>, timestamp: &str) -> Result<Credential, Error> {
        let payload = payload.as_ref();
        if [ROTATE, REVOKE].iter().any(|command| payload.starts_with(command.as_bytes())) {
            return Err(Error::input(
                "this payload would rotate or revoke the key; only the calls for that may sign it",
            ));
        }
        parse_rfc3339(timestamp).ok_or_else(|| Error::input(TIMESTAMP_FORM))?;
        self.credential(payload, timestamp)
    }

    /// A JSON body: `fields`, the signed `message` and the credential. The signature covers only the message.
    pub fn body(&self, message: &str, mut fields: Map<String, Value>) -> Result<Value, Error> {
        let Credential { dumbname, timestamp, signature } = self.sign(message)?;
        let own =
            [("dumbname", dumbname), ("timestamp", timestamp), ("signature", signature), ("message", message.into())];
        for (name, value) in own {
            if fields.insert(name.to_owned(), value.into()).is_some() {
                return Err(Error::input(format!("the field {name} is written by the signer, so it cannot be given")));
            }
        }
        Ok(fields.into())
    }

    /// Signs the change to the key in this PEM. The registry must be sent exactly the same text.
    pub fn sign_rotation(&self, new_public_key_pem: &str) -> Result<Credential, Error> {
        self.credential(format!("{ROTATE}{new_public_key_pem}").as_bytes(), &now())
    }

    /// Ends the identity.
    pub fn sign_revocation(&self, reason: &str) -> Result<Credential, Error> {
        self.credential(format!("{REVOKE}{reason}").as_bytes(), &now())
    }

    /// An attestation has no name or time in front, so its text could otherwise spell any other signed message.
    pub(super) fn sign_attestation(&self, agent_id: &str, score: &str, reason: &str) -> Result<String, Error> {
        if agent_id.is_empty() || !agent_id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
            return Err(Error::input("agent_id must be the UUID that the agent's registration gave"));
        }
        let message = format!("{agent_id}{score}{reason}");
        if message.contains(ROTATE) || message.contains(REVOKE) {
            return Err(Error::input("the reason may not hold ROTATE_KEY: or REVOKE_KEY:"));
        }
        self.sign_digest(sha256(message))
    }

    fn credential(&self, payload: &[u8], timestamp: &str) -> Result<Credential, Error> {
        let signature = self.sign_digest(digest(&self.dumbname, timestamp, payload))?;
        Ok(Credential { dumbname: self.dumbname.clone(), timestamp: timestamp.to_owned(), signature })
    }

    fn sign_digest(&self, digest: [u8; 32]) -> Result<String, Error> {
        Ok(STANDARD.encode(ecdsa_der::write(&self.key.sign_digest(digest)?)?))
    }
}

impl RequestSigner for Signer {
    /// Signs the body, or the path if there is none.
    fn headers(&self, _: &str, url: &str, body: &[u8]) -> Result<Headers, Error> {
        let path = || CalledUrl::absolute(url).unwrap_or_else(|_| CalledUrl::parse(url)).path;
        Ok(if body.is_empty() { self.sign(path()) } else { self.sign(body) }?.headers())
    }

    fn signs_body(&self) -> bool {
        true
    }
}

fn now() -> String {
    format_rfc3339(SystemClock.now_ms())
}
