//! RSA through `jsonwebtoken`. It only verifies, since the private operations of the `rsa` crate beneath leak through timing.

use jsonwebtoken::DecodingKey;
use jsonwebtoken::crypto::rust_crypto::DEFAULT_PROVIDER;

use crate::crypto::algorithm::Algorithm;

pub(in crate::crypto) struct Rsa(DecodingKey);

impl Rsa {
    pub(super) fn parse(pkcs1: &[u8]) -> Option<(Self, Vec<u8>)> {
        (DEFAULT_PROVIDER.key_utils.rsa_pub_components_from_public_key)(pkcs1).ok()?;
        Some((Self(DecodingKey::from_rsa_der(pkcs1)), pkcs1.to_vec()))
    }

    pub(super) fn verifies(&self, algorithm: Algorithm, message: &[u8], signature: &[u8]) -> bool {
        // Not the process's provider, which the app may have replaced or left unchosen.
        let verifier =
            algorithm.as_str().parse().and_then(|named| (DEFAULT_PROVIDER.verifier_factory)(&named, &self.0));
        verifier.is_ok_and(|verifier| verifier.verify(message, &signature.to_vec()).is_ok())
    }
}
