//! Making keys and signatures.

use aws_lc_rs::encoding::{AsBigEndian, AsDer, Pkcs8V1Der};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{self, KeySize};
use aws_lc_rs::signature::{self as aws, EcdsaKeyPair, EcdsaSigningAlgorithm, Ed25519KeyPair, KeyPair, RsaEncoding};
use pkcs8::PrivateKeyInfoRef;
use pkcs8::der::Decode;
use secp256k1::{Message, SecretKey, ecdsa};
use zeroize::Zeroizing;

use crate::crypto::algorithm::{Algorithm, KeyType};
use crate::crypto::random;
use crate::errors::error::Error;

pub(in crate::crypto) enum Signing {
    Ecdsa(EcdsaKeyPair),
    Ed25519(Ed25519KeyPair),
    Rsa(rsa::KeyPair),
}

impl Signing {
    pub(in crate::crypto) fn generate(key_type: KeyType) -> Result<Self, Error> {
        let made = match curve(key_type) {
            Some(curve) => EcdsaKeyPair::generate(curve).map(Self::Ecdsa),
            None if key_type == KeyType::Rsa => rsa::KeyPair::generate(KeySize::Rsa2048).map(Self::Rsa),
            None => Ed25519KeyPair::generate().map(Self::Ed25519),
        };
        made.map_err(Error::internal)
    }

    pub(in crate::crypto) fn from_der(key_type: KeyType, der: &[u8]) -> Result<Self, Error> {
        let read = match curve(key_type) {
            Some(curve) => EcdsaKeyPair::from_private_key_der(curve, der).map(Self::Ecdsa),
            None if key_type == KeyType::Rsa => rsa::KeyPair::from_der(der).map(Self::Rsa),
            None => Ed25519KeyPair::from_pkcs8_maybe_unchecked(der).map(Self::Ed25519),
        };
        read.map_err(|_| key_type.damaged())
    }

    pub(in crate::crypto) fn parts(&self) -> Result<(Vec<u8>, Zeroizing<Vec<u8>>), Error> {
        let (public, secret) = match self {
            Self::Ecdsa(pair) => {
                let scalar = pair.private_key().as_be_bytes().map_err(Error::internal)?;
                (pair.public_key().as_ref(), scalar.as_ref().to_vec())
            }
            Self::Ed25519(pair) => {
                let seed = pair.seed().and_then(|seed| seed.as_be_bytes()).map_err(Error::internal)?;
                (pair.public_key().as_ref(), seed.as_ref().to_vec())
            }
            Self::Rsa(pair) => {
                let der: Pkcs8V1Der<'_> = pair.as_der().map_err(Error::internal)?;
                let info = PrivateKeyInfoRef::from_der(der.as_ref()).map_err(Error::internal)?;
                (pair.public_key().as_ref(), info.private_key.as_bytes().to_vec())
            }
        };
        Ok((public.to_vec(), Zeroizing::new(secret)))
    }

    pub(in crate::crypto) fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, Error> {
        let signature = match (self, rsa_padding(algorithm)) {
            (Self::Ecdsa(pair), _) => pair.sign(&SystemRandom::new(), message).map(|it| it.as_ref().to_vec()),
            (Self::Ed25519(pair), _) => pair.try_sign(message).map(|it| it.as_ref().to_vec()),
            (Self::Rsa(pair), Some(padding)) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(padding, &SystemRandom::new(), message, &mut signature).map(|()| signature)
            }
            (Self::Rsa(_), None) => Err(aws_lc_rs::error::Unspecified),
        };
        signature.map_err(Error::internal)
    }

    pub(in crate::crypto) fn sign_digest(&self, digest: [u8; 32]) -> Result<Vec<u8>, Error> {
        let (_, secret) = self.parts()?;
        let scalar = Zeroizing::new(<[u8; 32]>::try_from(&secret[..]).map_err(Error::internal)?);
        let mut key = SecretKey::from_secret_bytes(*scalar).map_err(Error::internal)?;
        let signature = ecdsa::sign_with_noncedata(Message::from_digest(digest), &key, &random()?);
        key.non_secure_erase();
        Ok(signature.serialize_compact().to_vec())
    }
}

fn curve(key_type: KeyType) -> Option<&'static EcdsaSigningAlgorithm> {
    match key_type {
        KeyType::Secp256k1 => Some(&aws::ECDSA_P256K1_SHA256_FIXED_SIGNING),
        KeyType::P256 => Some(&aws::ECDSA_P256_SHA256_FIXED_SIGNING),
        KeyType::P384 => Some(&aws::ECDSA_P384_SHA384_FIXED_SIGNING),
        KeyType::P521 => Some(&aws::ECDSA_P521_SHA512_FIXED_SIGNING),
        KeyType::Ed25519 | KeyType::Rsa => None,
    }
}

fn rsa_padding(algorithm: Algorithm) -> Option<&'static dyn RsaEncoding> {
    match algorithm {
        Algorithm::Rs256 => Some(&aws::RSA_PKCS1_SHA256),
        Algorithm::Rs384 => Some(&aws::RSA_PKCS1_SHA384),
        Algorithm::Rs512 => Some(&aws::RSA_PKCS1_SHA512),
        Algorithm::Ps256 => Some(&aws::RSA_PSS_SHA256),
        Algorithm::Ps384 => Some(&aws::RSA_PSS_SHA384),
        Algorithm::Ps512 => Some(&aws::RSA_PSS_SHA512),
        _ => None,
    }
}
