//! Keys and key sets.

use std::sync::Arc;

use doorward::{Algorithm, Error, ErrorKind, KeyType};

use crate::convert::{Json, record};
use crate::error::{DoorwardError, Outcome};
use crate::records::SkippedKey;

/// A key that never leaves the Secure Enclave or the Android Keystore. It is called on a worker thread.
#[uniffi::export(with_foreign)]
pub(crate) trait DeviceKey: Send + Sync {
    /// The public half as SPKI DER: `derRepresentation` in CryptoKit, and `encoded` in Java.
    fn public_key(&self) -> Result<Vec<u8>, DoorwardError>;

    /// ECDSA over the SHA-256 of the message, for P-256, as DER.
    fn sign(&self, data: Vec<u8>) -> Result<Vec<u8>, DoorwardError>;
}

pub(crate) fn signing_key(device: Arc<dyn DeviceKey>) -> Outcome<impl doorward::SigningKey> {
    let public_key = doorward::PublicKey::parse(device.public_key()?)?;
    let failed = |cause: DoorwardError| Error::new(ErrorKind::InvalidKey, format!("the device did not sign: {cause}"));
    Ok(doorward::DeviceKey::new(public_key, move |message: &[u8]| device.sign(message.to_vec()).map_err(failed))?)
}

/// A private key. The secret leaves only through `save` and the `export` methods.
#[derive(uniffi::Object)]
pub(crate) struct PrivateKey(pub(crate) doorward::PrivateKey);

#[uniffi::export]
impl PrivateKey {
    /// One of secp256k1, Ed25519, P-256, P-384, P-521 and RSA. An RSA key takes a moment.
    #[uniffi::constructor]
    fn generate(key_type: &str) -> Outcome<Self> {
        Ok(Self(doorward::PrivateKey::generate(key_type.parse()?)?))
    }

    /// Reads PKCS#8, SEC1, PKCS#1 or a JWK.
    #[uniffi::constructor]
    fn parse(contents: Vec<u8>) -> Outcome<Self> {
        Ok(Self(doorward::PrivateKey::parse(contents)?))
    }

    #[uniffi::constructor]
    fn from_file(path: &str) -> Outcome<Self> {
        Ok(Self(doorward::PrivateKey::from_file(path)?))
    }

    fn key_type(&self) -> String {
        self.0.key_type().to_string()
    }

    fn public_key(&self) -> PublicKey {
        PublicKey(self.0.public_key().clone())
    }

    /// Writes PKCS#8 PEM with mode 0600, and never over an existing file.
    fn save(&self, path: &str) -> Outcome<()> {
        Ok(self.0.save(path)?)
    }

    fn export_pem(&self) -> String {
        self.0.export_pem().to_string()
    }

    fn export_jwk(&self) -> Json {
        self.0.export_jwk().into()
    }

    /// A signature in the form that JOSE uses.
    #[uniffi::method(default(algorithm = None))]
    fn sign(&self, data: Vec<u8>, algorithm: Option<String>) -> Outcome<Vec<u8>> {
        Ok(self.0.sign(or_usual(algorithm, self.0.key_type())?, &data)?)
    }
}

/// A public key, parsed once.
#[derive(uniffi::Object)]
pub(crate) struct PublicKey(pub(crate) doorward::PublicKey);

#[uniffi::export]
impl PublicKey {
    /// Reads PEM, DER or a JWK.
    #[uniffi::constructor]
    fn parse(contents: Vec<u8>) -> Outcome<Self> {
        Ok(Self(doorward::PublicKey::parse(contents)?))
    }

    #[uniffi::constructor]
    fn from_file(path: &str) -> Outcome<Self> {
        Ok(Self(doorward::PublicKey::from_file(path)?))
    }

    fn key_type(&self) -> String {
        self.0.key_type().to_string()
    }

    fn to_pem(&self) -> String {
        self.0.to_pem()
    }

    fn to_jwk(&self) -> Json {
        self.0.to_jwk().into()
    }

    /// The hex SHA-256 of the DER, which is how AgentID names an agent.
    fn fingerprint(&self) -> String {
        self.0.fingerprint()
    }

    /// The RFC 7638 thumbprint.
    fn thumbprint(&self) -> String {
        self.0.thumbprint()
    }

    /// Throws unless the signature, in the form that JOSE uses, is good.
    #[uniffi::method(default(algorithm = None))]
    fn verify(&self, data: Vec<u8>, signature: Vec<u8>, algorithm: Option<String>) -> Outcome<()> {
        Ok(self.0.verify(or_usual(algorithm, self.0.key_type())?, &data, &signature)?)
    }
}

/// A usable member of a key set.
#[derive(uniffi::Record)]
pub(crate) struct NamedKey {
    kid: String,
    key: Arc<PublicKey>,
}

/// A JSON Web Key Set. It cannot hold a private part.
#[derive(uniffi::Object)]
pub(crate) struct KeySet(pub(crate) doorward::KeySet);

#[uniffi::export]
impl KeySet {
    /// An empty set.
    #[uniffi::constructor]
    fn new() -> Self {
        Self(doorward::KeySet::default())
    }

    /// A key that cannot be used is skipped, and spoils no other.
    #[uniffi::constructor]
    fn parse(contents: Vec<u8>) -> Outcome<Self> {
        Ok(Self(doorward::KeySet::parse(contents)?))
    }

    /// A larger set. The `kid` defaults to the key's thumbprint.
    #[uniffi::method(default(kid = None, algorithm = None))]
    fn with_key(&self, key: &PublicKey, kid: Option<String>, algorithm: Option<String>) -> Outcome<Self> {
        let mut larger = self.0.clone();
        larger.add(key.0.clone(), kid.as_deref(), Some(or_usual(algorithm, key.0.key_type())?))?;
        Ok(Self(larger))
    }

    fn keys(&self) -> Vec<NamedKey> {
        self.0
            .keys()
            .map(|(kid, key)| NamedKey { kid: kid.to_owned(), key: Arc::new(PublicKey(key.clone())) })
            .collect()
    }

    fn skipped(&self) -> Outcome<Vec<SkippedKey>> {
        record(self.0.skipped())
    }

    /// The document to publish.
    fn to_json(&self) -> Json {
        self.0.to_json().into()
    }
}

fn or_usual(algorithm: Option<String>, key_type: KeyType) -> Result<Algorithm, Error> {
    algorithm.map_or(Ok(key_type.algorithm()), |name| name.parse())
}
