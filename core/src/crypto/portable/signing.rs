//! Making keys and signatures.

use ecdsa::elliptic_curve::sec1::{FromSec1Point, ModulusSize, ToSec1Point, ValidatePublicKey};
use ecdsa::elliptic_curve::{AffinePoint, CurveArithmetic, FieldBytesSize, Generate, SecretKey};
use ecdsa::signature::Signer;
use ecdsa::signature::hazmat::RandomizedPrehashSigner;
use ecdsa::{DigestAlgorithm, EcdsaCurve, Signature, SigningKey};
use getrandom::SysRng;
use pkcs8::{AssociatedOid, DecodePrivateKey};
use sha2::{Digest, Sha256, Sha384, Sha512};
use zeroize::Zeroizing;

use crate::crypto::algorithm::{Algorithm, KeyType};
use crate::crypto::random;
use crate::errors::error::Error;

pub(in crate::crypto) enum Signing {
    Secp256k1(SigningKey<k256::Secp256k1>),
    P256(SigningKey<p256::NistP256>),
    P384(SigningKey<p384::NistP384>),
    P521(SigningKey<p521::NistP521>),
    Ed25519(ed25519_dalek::SigningKey),
}

impl Signing {
    pub(in crate::crypto) fn generate(key_type: KeyType) -> Result<Self, Error> {
        match key_type {
            KeyType::Secp256k1 => fresh().map(Self::Secp256k1),
            KeyType::P256 => fresh().map(Self::P256),
            KeyType::P384 => fresh().map(Self::P384),
            KeyType::P521 => fresh().map(Self::P521),
            KeyType::Ed25519 => Ok(Self::Ed25519((&*Zeroizing::new(random::<32>()?)).into())),
            KeyType::Rsa => Err(no_rsa()),
        }
    }

    pub(in crate::crypto) fn from_der(key_type: KeyType, der: &[u8]) -> Result<Self, Error> {
        let key = match key_type {
            KeyType::Secp256k1 => read(der).map(Self::Secp256k1),
            KeyType::P256 => read(der).map(Self::P256),
            KeyType::P384 => read(der).map(Self::P384),
            KeyType::P521 => read(der).map(Self::P521),
            KeyType::Ed25519 => DecodePrivateKey::from_pkcs8_der(der).ok().map(Self::Ed25519),
            KeyType::Rsa => return Err(no_rsa()),
        };
        key.ok_or_else(|| key_type.damaged())
    }

    pub(in crate::crypto) fn parts(&self) -> Result<(Vec<u8>, Zeroizing<Vec<u8>>), Error> {
        Ok(match self {
            Self::Secp256k1(key) => halves(key),
            Self::P256(key) => halves(key),
            Self::P384(key) => halves(key),
            Self::P521(key) => halves(key),
            Self::Ed25519(key) => (key.verifying_key().to_bytes().to_vec(), key.as_bytes().to_vec().into()),
        })
    }

    /// Each type of key here has one algorithm.
    pub(in crate::crypto) fn sign(&self, _: Algorithm, message: &[u8]) -> Result<Vec<u8>, Error> {
        match self {
            Self::Secp256k1(key) => randomised(key, &Sha256::digest(message)),
            Self::P256(key) => randomised(key, &Sha256::digest(message)),
            Self::P384(key) => randomised(key, &Sha384::digest(message)),
            Self::P521(key) => randomised(key, &Sha512::digest(message)),
            Self::Ed25519(key) => key.try_sign(message).map(|it| it.to_bytes().to_vec()).map_err(Error::internal),
        }
    }

    pub(in crate::crypto) fn sign_digest(&self, digest: [u8; 32]) -> Result<Vec<u8>, Error> {
        let Self::Secp256k1(key) = self else { return Err(Error::internal("the key is not secp256k1")) };
        randomised(key, &digest)
    }
}

fn no_rsa() -> Error {
    Error::key("the build for phones verifies RSA, but has no RSA private keys; use P-256 or Ed25519")
}

fn fresh<C: EcdsaCurve + CurveArithmetic>() -> Result<SigningKey<C>, Error> {
    SigningKey::try_generate_from_rng(&mut SysRng).map_err(Error::internal)
}

fn read<C>(der: &[u8]) -> Option<SigningKey<C>>
where
    C: EcdsaCurve + CurveArithmetic + AssociatedOid + ValidatePublicKey,
    FieldBytesSize<C>: ModulusSize,
{
    SecretKey::from_pkcs8_der(der).ok().or_else(|| SecretKey::from_sec1_der(der).ok()).map(SigningKey::from)
}

fn halves<C>(key: &SigningKey<C>) -> (Vec<u8>, Zeroizing<Vec<u8>>)
where
    C: EcdsaCurve + CurveArithmetic,
    AffinePoint<C>: FromSec1Point<C> + ToSec1Point<C>,
    FieldBytesSize<C>: ModulusSize,
{
    (key.verifying_key().to_sec1_point(false).as_bytes().to_vec(), Zeroizing::new(key.to_bytes()).to_vec().into())
}

/// These crates are deterministic by default, and a message that was signed twice would then be a replay.
fn randomised<C>(key: &SigningKey<C>, digest: &[u8]) -> Result<Vec<u8>, Error>
where
    C: EcdsaCurve + CurveArithmetic + DigestAlgorithm,
{
    let signature: Signature<C> = key.sign_prehash_with_rng(&mut SysRng, digest).map_err(Error::internal)?;
    Ok(signature.to_vec())
}
