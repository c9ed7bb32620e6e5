//! Checking signatures.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::signature::{self as aws, ParsedPublicKey, VerificationAlgorithm};
use pkcs8::SubjectPublicKeyInfoRef;
use pkcs8::der::Decode;
use secp256k1::{Message, ecdsa};

use crate::crypto::algorithm::{Algorithm, KeyType};
use crate::crypto::sha256;

pub(in crate::crypto) enum Verifying {
    Secp256k1(secp256k1::PublicKey),
    AwsLc(Vec<(Algorithm, ParsedPublicKey)>),
}

impl Verifying {
    /// It gives the key back too, so that one key has one form however its point was compressed.
    pub(in crate::crypto) fn parse(key_type: KeyType, raw: &[u8]) -> Option<(Self, Vec<u8>)> {
        if key_type == KeyType::Secp256k1 {
            let key = secp256k1::PublicKey::from_slice(raw).ok()?;
            return Some((Self::Secp256k1(key), key.serialize_uncompressed().to_vec()));
        }
        let algorithms = Algorithm::ALL.into_iter().filter(|algorithm| algorithm.key_type() == key_type);
        let keys = algorithms.map(|it| Some((it, ParsedPublicKey::new(verification(it), raw).ok()?)));
        let keys = keys.collect::<Option<Vec<_>>>()?;
        let der = keys.first()?.1.as_der().ok()?;
        let raw = SubjectPublicKeyInfoRef::from_der(der.as_ref()).ok()?.subject_public_key.raw_bytes().to_vec();
        Some((Self::AwsLc(keys), raw))
    }

    pub(in crate::crypto) fn verifies(&self, algorithm: Algorithm, message: &[u8], signature: &[u8]) -> bool {
        match self {
            Self::Secp256k1(_) => self.verifies_digest(sha256(message), signature),
            Self::AwsLc(keys) => {
                keys.iter().any(|(known, key)| *known == algorithm && key.verify_sig(message, signature).is_ok())
            }
        }
    }

    pub(in crate::crypto) fn verifies_digest(&self, digest: [u8; 32], signature: &[u8]) -> bool {
        let (Self::Secp256k1(key), Ok(mut signature)) = (self, ecdsa::Signature::from_compact(signature)) else {
            return false;
        };
        // OpenSSL makes either S, and libsecp256k1 takes only the low one.
        signature.normalize_s();
        ecdsa::verify(&signature, Message::from_digest(digest), key).is_ok()
    }
}

fn verification(algorithm: Algorithm) -> &'static dyn VerificationAlgorithm {
    match algorithm {
        Algorithm::Rs256 => &aws::RSA_PKCS1_2048_8192_SHA256,
        Algorithm::Rs384 => &aws::RSA_PKCS1_2048_8192_SHA384,
        Algorithm::Rs512 => &aws::RSA_PKCS1_2048_8192_SHA512,
        Algorithm::Ps256 => &aws::RSA_PSS_2048_8192_SHA256,
        Algorithm::Ps384 => &aws::RSA_PSS_2048_8192_SHA384,
        Algorithm::Ps512 => &aws::RSA_PSS_2048_8192_SHA512,
        Algorithm::Es256 => &aws::ECDSA_P256_SHA256_FIXED,
        Algorithm::Es384 => &aws::ECDSA_P384_SHA384_FIXED,
        Algorithm::Es512 => &aws::ECDSA_P521_SHA512_FIXED,
        Algorithm::Es256k => &aws::ECDSA_P256K1_SHA256_FIXED,
        Algorithm::EdDsa => &aws::ED25519,
    }
}
