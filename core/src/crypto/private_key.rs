//! A private key: wiped on drop, and shown only by its public half.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use aws_lc_rs::encoding::{AsBigEndian, AsDer, Pkcs8V1Der};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{self, KeySize};
use aws_lc_rs::signature::{EcdsaKeyPair, Ed25519KeyPair, KeyPair};
use pkcs8::PrivateKeyInfoRef;
use pkcs8::der::asn1::OctetStringRef;
use pkcs8::der::{Decode, Encode};
use secp256k1::{Message, SecretKey, ecdsa};
use serde_json::Value;
use zeroize::Zeroizing;

use super::algorithm::{Algorithm, KeyType};
use super::key_file::{self, KeyFile, Structure};
use super::public_key::{PublicKey, refuse_odd_size};
use super::{jwk, random, sha256};
use crate::errors::error::Error;
use crate::host::files;
use crate::text::json::Object;

/// A private key. Cloning is cheap, and the secret leaves only through the `export` methods.
#[derive(Clone)]
pub struct PrivateKey(Arc<Pair>);

struct Pair {
    public: PublicKey,
    /// A scalar, a seed, or PKCS#1.
    secret: Zeroizing<Vec<u8>>,
    pkcs8: Zeroizing<Vec<u8>>,
    engine: Engine,
}

enum Engine {
    Ecdsa(EcdsaKeyPair),
    Ed25519(Ed25519KeyPair),
    Rsa(rsa::KeyPair),
}

impl PrivateKey {
    /// Makes a new key.
    pub fn generate(key_type: KeyType) -> Result<Self, Error> {
        let engine = match key_type.curve() {
            Some((curve, _)) => EcdsaKeyPair::generate(curve).map(Engine::Ecdsa),
            None if key_type == KeyType::Rsa => rsa::KeyPair::generate(KeySize::Rsa2048).map(Engine::Rsa),
            None => Ed25519KeyPair::generate().map(Engine::Ed25519),
        };
        Self::assemble(key_type, engine.map_err(Error::internal)?)
    }

    /// Reads PKCS#8, SEC1 or PKCS#1 as PEM or DER, or a JWK, in any encoding that a file or an environment variable
    /// gives it.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        let file = KeyFile::read(contents.as_ref())?;
        match &file {
            KeyFile::Jwk(jwk) if file.is_private() => Self::from_jwk(jwk),
            KeyFile::Der(Structure::Pkcs8, der) => Self::from_pkcs8(der),
            KeyFile::Der(Structure::RsaPrivate, der) => Self::from_der(KeyType::Rsa, der),
            KeyFile::Der(Structure::Sec1, der) => {
                let parameters = sec1::EcPrivateKey::from_der(der).map_err(Error::internal)?.parameters;
                Self::from_der(KeyType::from_curve(parameters.and_then(|named| named.named_curve()))?, der)
            }
            KeyFile::Jwk(jwk) => jwk::read_public(jwk).and(Err(public_in_place_of_private())),
            KeyFile::Der(..) => Err(public_in_place_of_private()),
        }
    }

    /// Reads a file as [`parse`](Self::parse) does.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::parse(files::read(path)?).map_err(|error| error.within(path.display()))
    }

    /// Writes PKCS#8 PEM with mode 0600, whole or not at all, and never over an existing file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        files::create(path.as_ref(), &self.export_pem())
    }

    /// The kind of key.
    pub fn key_type(&self) -> KeyType {
        self.0.public.key_type()
    }

    /// The public half.
    pub fn public_key(&self) -> &PublicKey {
        &self.0.public
    }

    /// The secret, as PKCS#8 PEM.
    pub fn export_pem(&self) -> Zeroizing<String> {
        Zeroizing::new(key_file::pem("PRIVATE KEY", &self.0.pkcs8))
    }

    /// The secret, as a JWK.
    pub fn export_jwk(&self) -> Value {
        let mut members = jwk::write_public(self.key_type(), self.0.public.raw());
        members.extend(jwk::write_secret(self.key_type(), &self.0.secret));
        members.into()
    }

    /// Signs a message.
    pub fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, Error> {
        self.key_type().require(algorithm.key_type(), algorithm.as_str())?;
        let signature = match (&self.0.engine, algorithm.rsa_padding()) {
            _ if algorithm == Algorithm::Es256k => {
                return Ok(self.sign_digest(sha256(message))?.serialize_compact().to_vec());
            }
            (Engine::Ecdsa(pair), _) => {
                pair.sign(&SystemRandom::new(), message).map(|signature| signature.as_ref().to_vec())
            }
            (Engine::Ed25519(pair), _) => pair.try_sign(message).map(|signature| signature.as_ref().to_vec()),
            (Engine::Rsa(pair), Some(padding)) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(padding, &SystemRandom::new(), message, &mut signature).map(|()| signature)
            }
            (Engine::Rsa(_), None) => Err(aws_lc_rs::error::Unspecified),
        };
        signature.map_err(Error::internal)
    }

    /// ECDSA on secp256k1 with low S. Randomised, so that signing a message again is not taken for a replay.
    pub(crate) fn sign_digest(&self, digest: [u8; 32]) -> Result<ecdsa::Signature, Error> {
        self.key_type().require(KeyType::Secp256k1, "this signature")?;
        let scalar = Zeroizing::new(<[u8; 32]>::try_from(&self.0.secret[..]).map_err(Error::internal)?);
        let mut key = SecretKey::from_secret_bytes(*scalar).map_err(Error::internal)?;
        let signature = ecdsa::sign_with_noncedata(Message::from_digest(digest), &key, &random()?);
        key.non_secure_erase();
        Ok(signature)
    }

    fn from_pkcs8(der: &[u8]) -> Result<Self, Error> {
        let info = PrivateKeyInfoRef::from_der(der).map_err(Error::internal)?;
        match KeyType::from_identifier(&info.algorithm)? {
            KeyType::Rsa => Self::from_der(KeyType::Rsa, info.private_key.as_bytes()),
            key_type => Self::from_der(key_type, der),
        }
    }

    /// Takes PKCS#1 for RSA, PKCS#8 for Ed25519, and PKCS#8 or SEC1 for the other curves.
    fn from_der(key_type: KeyType, der: &[u8]) -> Result<Self, Error> {
        let engine = match key_type.curve() {
            Some((curve, _)) => EcdsaKeyPair::from_private_key_der(curve, der).map(Engine::Ecdsa),
            None if key_type == KeyType::Rsa => {
                refuse_odd_size(der)?;
                rsa::KeyPair::from_der(der).map(Engine::Rsa)
            }
            None => Ed25519KeyPair::from_pkcs8_maybe_unchecked(der).map(Engine::Ed25519),
        };
        Self::assemble(key_type, engine.map_err(|_| inconsistent(key_type))?)
    }

    fn from_jwk(members: &Object) -> Result<Self, Error> {
        let (key_type, public) = jwk::read_public(members)?;
        let secret = jwk::read_secret(members, key_type)?;
        let engine = match key_type.curve() {
            Some((curve, _)) => {
                EcdsaKeyPair::from_private_key_and_public_key(curve, &secret, &public).map(Engine::Ecdsa)
            }
            None if key_type == KeyType::Rsa => return Self::from_der(key_type, &secret),
            None => Ed25519KeyPair::from_seed_and_public_key(&secret, &public).map(Engine::Ed25519),
        };
        Self::assemble(key_type, engine.map_err(|_| inconsistent(key_type))?)
    }

    fn assemble(key_type: KeyType, engine: Engine) -> Result<Self, Error> {
        let (public, secret) = match &engine {
            Engine::Ecdsa(pair) => {
                let scalar = pair.private_key().as_be_bytes().map_err(Error::internal)?;
                (pair.public_key().as_ref(), scalar.as_ref().to_vec())
            }
            Engine::Ed25519(pair) => {
                let seed = pair.seed().and_then(|seed| seed.as_be_bytes()).map_err(Error::internal)?;
                (pair.public_key().as_ref(), seed.as_ref().to_vec())
            }
            Engine::Rsa(pair) => {
                let der: Pkcs8V1Der<'_> = pair.as_der().map_err(Error::internal)?;
                let info = PrivateKeyInfoRef::from_der(der.as_ref()).map_err(Error::internal)?;
                (pair.public_key().as_ref(), info.private_key.as_bytes().to_vec())
            }
        };
        let secret = Zeroizing::new(secret);
        let public = PublicKey::from_raw(key_type, public)?;
        let pkcs8 = write_pkcs8(&public, &secret).map_err(Error::internal)?;
        Ok(Self(Arc::new(Pair { public, secret, pkcs8, engine })))
    }
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PrivateKey({}, {})", self.key_type(), self.0.public.fingerprint())
    }
}

/// Uses OpenSSL's layout, so that a key from OpenSSL is saved byte for byte as it was read.
fn write_pkcs8(public: &PublicKey, secret: &[u8]) -> pkcs8::der::Result<Zeroizing<Vec<u8>>> {
    let inner = Zeroizing::new(match public.key_type() {
        KeyType::Rsa => secret.to_vec(),
        KeyType::Ed25519 => OctetStringRef::new(secret)?.to_der()?,
        _ => sec1::EcPrivateKey { private_key: secret, parameters: None, public_key: Some(public.raw()) }.to_der()?,
    });
    PrivateKeyInfoRef::new(public.key_type().identifier(), OctetStringRef::new(&inner)?).to_der().map(Zeroizing::new)
}

fn public_in_place_of_private() -> Error {
    Error::key("this is a public key, and signing needs the private one")
}

fn inconsistent(key_type: KeyType) -> Error {
    Error::key(format!("the {key_type} private key is damaged: its parts do not fit together"))
}
