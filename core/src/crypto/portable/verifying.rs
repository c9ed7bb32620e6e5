//! Checking signatures.

use ecdsa::elliptic_curve::sec1::{FromSec1Point, ModulusSize, ToSec1Point};
use ecdsa::elliptic_curve::{AffinePoint, CurveArithmetic, FieldBytesSize};
use ecdsa::signature::Verifier;
use ecdsa::signature::hazmat::PrehashVerifier;
use ecdsa::{EcdsaCurve, Signature, VerifyingKey};
use sha2::{Digest, Sha256, Sha384, Sha512};

use super::rsa::Rsa;
use crate::crypto::algorithm::{Algorithm, KeyType};

pub(in crate::crypto) enum Verifying {
    Secp256k1(VerifyingKey<k256::Secp256k1>),
    P256(VerifyingKey<p256::NistP256>),
    P384(VerifyingKey<p384::NistP384>),
    P521(VerifyingKey<p521::NistP521>),
    Ed25519(ed25519_dalek::VerifyingKey),
    Rsa(Rsa),
}

impl Verifying {
    /// It gives the key back too, so that one key has one form however its point was compressed.
    pub(in crate::crypto) fn parse(key_type: KeyType, raw: &[u8]) -> Option<(Self, Vec<u8>)> {
        match key_type {
            KeyType::Secp256k1 => point(raw, Self::Secp256k1),
            KeyType::P256 => point(raw, Self::P256),
            KeyType::P384 => point(raw, Self::P384),
            KeyType::P521 => point(raw, Self::P521),
            KeyType::Ed25519 => Some((Self::Ed25519(raw.try_into().ok()?), raw.to_vec())),
            KeyType::Rsa => Rsa::parse(raw).map(|(key, raw)| (Self::Rsa(key), raw)),
        }
    }

    pub(in crate::crypto) fn verifies(&self, algorithm: Algorithm, message: &[u8], signature: &[u8]) -> bool {
        match self {
            Self::Secp256k1(key) => holds(key, &Sha256::digest(message), signature),
            Self::P256(key) => holds(key, &Sha256::digest(message), signature),
            Self::P384(key) => holds(key, &Sha384::digest(message), signature),
            Self::P521(key) => holds(key, &Sha512::digest(message), signature),
            // Not `verify_strict`, which refuses more than AWS-LC does. Keys of small order never get this far.
            Self::Ed25519(key) => signature.try_into().and_then(|parsed| key.verify(message, &parsed)).is_ok(),
            Self::Rsa(key) => key.verifies(algorithm, message, signature),
        }
    }

    pub(in crate::crypto) fn verifies_digest(&self, digest: [u8; 32], signature: &[u8]) -> bool {
        matches!(self, Self::Secp256k1(key) if holds(key, &digest, signature))
    }
}

fn point<C>(raw: &[u8], wrap: fn(VerifyingKey<C>) -> Verifying) -> Option<(Verifying, Vec<u8>)>
where
    C: EcdsaCurve + CurveArithmetic,
    AffinePoint<C>: FromSec1Point<C> + ToSec1Point<C>,
    FieldBytesSize<C>: ModulusSize,
{
    let key = VerifyingKey::from_sec1_bytes(raw).ok()?;
    let uncompressed = key.to_sec1_point(false).as_bytes().to_vec();
    Some((wrap(key), uncompressed))
}

/// OpenSSL makes either S, and `k256` takes only the low one.
fn holds<C: EcdsaCurve + CurveArithmetic>(key: &VerifyingKey<C>, digest: &[u8], signature: &[u8]) -> bool {
    Signature::<C>::from_slice(signature).and_then(|parsed| key.verify_prehash(digest, &parsed.normalize_s())).is_ok()
}
