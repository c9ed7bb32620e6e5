//! Keys that can sign, whether or not Doorward holds them.

use super::algorithm::Algorithm;
use super::ecdsa_der;
use super::private_key::PrivateKey;
use super::public_key::PublicKey;
use crate::errors::error::Error;

/// A key that signs JWTs and DPoP proofs.
pub trait SigningKey: Send + Sync {
    /// The public half.
    fn public_key(&self) -> &PublicKey;

    /// A signature in the form that JOSE uses.
    fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, Error>;
}

impl SigningKey for PrivateKey {
    fn public_key(&self) -> &PublicKey {
        Self::public_key(self)
    }

    fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, Error> {
        Self::sign(self, algorithm, message)
    }
}

/// An ECDSA key that never leaves a Secure Enclave, a Keystore or a KMS, all of which answer in DER.
pub struct DeviceKey<F> {
    public_key: PublicKey,
    width: usize,
    sign_der: F,
}

impl<F: Fn(&[u8]) -> Result<Vec<u8>, Error> + Send + Sync> DeviceKey<F> {
    /// `sign_der` gets the whole message and hashes it: with SHA-256 for a P-256 key.
    pub fn new(public_key: PublicKey, sign_der: F) -> Result<Self, Error> {
        let key_type = public_key.key_type();
        let width = key_type.width().ok_or_else(|| Error::key(format!("a device key is ECDSA, not {key_type}")))?;
        Ok(Self { public_key, width, sign_der })
    }
}

impl<F: Fn(&[u8]) -> Result<Vec<u8>, Error> + Send + Sync> SigningKey for DeviceKey<F> {
    fn public_key(&self) -> &PublicKey {
        &self.public_key
    }

    fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, Error> {
        let der = (self.sign_der)(message)?;
        let signature =
            ecdsa_der::read(&der, self.width).ok_or_else(|| Error::key("the device's signature is not ECDSA DER"))?;
        // The signature is checked, so that a wrong key or hash is an error here and not a puzzling 401 from a service.
        let mismatch =
            |_| Error::key("the device's signature does not fit its public key; it must hash the message once");
        self.public_key.verify(algorithm, message, &signature).map_err(mismatch)?;
        Ok(signature)
    }
}
