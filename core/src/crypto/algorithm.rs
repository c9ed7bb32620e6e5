//! The key types and signature algorithms, and their names in each standard.

use std::fmt;
use std::str::FromStr;

use pkcs8::{AlgorithmIdentifierRef, ObjectIdentifier};

use crate::errors::error::Error;
use crate::text::encoding::quoted;

const EC: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.10045.2.1");
const RSA: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");
const RSA_PSS: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.10");
const ED25519: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.101.112");
static CURVES: [(KeyType, ObjectIdentifier); 4] = [
    (KeyType::Secp256k1, ObjectIdentifier::new_unwrap("1.3.132.0.10")),
    (KeyType::P256, ObjectIdentifier::new_unwrap("1.2.840.10045.3.1.7")),
    (KeyType::P384, ObjectIdentifier::new_unwrap("1.3.132.0.34")),
    (KeyType::P521, ObjectIdentifier::new_unwrap("1.3.132.0.35")),
];

/// The kinds of key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyType {
    /// What MLAuth uses.
    Secp256k1,
    /// What AgentID uses.
    Ed25519,
    /// NIST P-256.
    P256,
    /// NIST P-384.
    P384,
    /// NIST P-521.
    P521,
    /// RSA of 2048 to 8192 bits. A new key has 2048.
    Rsa,
}

impl KeyType {
    const ALL: [Self; 6] = [Self::Secp256k1, Self::Ed25519, Self::P256, Self::P384, Self::P521, Self::Rsa];

    /// The name that JSON Web Keys use.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Secp256k1 => "secp256k1",
            Self::Ed25519 => "Ed25519",
            Self::P256 => "P-256",
            Self::P384 => "P-384",
            Self::P521 => "P-521",
            Self::Rsa => "RSA",
        }
    }

    /// The algorithm that such a key signs with unless told otherwise.
    pub fn algorithm(self) -> Algorithm {
        match self {
            Self::Secp256k1 => Algorithm::Es256k,
            Self::Ed25519 => Algorithm::EdDsa,
            Self::P256 => Algorithm::Es256,
            Self::P384 => Algorithm::Es384,
            Self::P521 => Algorithm::Es512,
            Self::Rsa => Algorithm::Rs256,
        }
    }

    /// Refuses a key of this type where `user` needs `wanted`.
    pub(crate) fn require(self, wanted: Self, user: &str) -> Result<(), Error> {
        if self == wanted { Ok(()) } else { Err(Error::key(format!("the key is {self}, but {user} needs {wanted}"))) }
    }

    pub(super) fn from_identifier(identifier: &AlgorithmIdentifierRef<'_>) -> Result<Self, Error> {
        match identifier.oid {
            RSA | RSA_PSS => Ok(Self::Rsa),
            ED25519 => Ok(Self::Ed25519),
            EC => Self::from_curve(identifier.parameters_oid().ok()),
            other => Err(Error::key(format!("the key's algorithm ({other}) is not supported"))),
        }
    }

    pub(super) fn from_curve(curve: Option<ObjectIdentifier>) -> Result<Self, Error> {
        let curve = curve.ok_or_else(|| {
            Error::key("the key does not name its curve; export it with `openssl ec -param_enc named_curve`")
        })?;
        let known = CURVES.iter().find(|(_, oid)| *oid == curve);
        known
            .map(|(key_type, _)| *key_type)
            .ok_or_else(|| Error::key(format!("the key's curve ({curve}) is not supported")))
    }

    pub(super) fn identifier(self) -> AlgorithmIdentifierRef<'static> {
        match CURVES.iter().find(|(key_type, _)| *key_type == self) {
            Some((_, curve)) => AlgorithmIdentifierRef { oid: EC, parameters: Some(curve.into()) },
            None if self == Self::Rsa => {
                AlgorithmIdentifierRef { oid: RSA, parameters: Some(pkcs8::der::asn1::AnyRef::NULL) }
            }
            None => AlgorithmIdentifierRef { oid: ED25519, parameters: None },
        }
    }

    /// The bytes in one coordinate, for a curve of ECDSA.
    pub(super) fn width(self) -> Option<usize> {
        match self {
            Self::Secp256k1 | Self::P256 => Some(32),
            Self::P384 => Some(48),
            Self::P521 => Some(66),
            Self::Ed25519 | Self::Rsa => None,
        }
    }

    pub(super) fn damaged(self) -> Error {
        Error::key(format!("the {self} private key is damaged: its parts do not fit together"))
    }
}

impl FromStr for KeyType {
    type Err = Error;

    /// Takes the name in any case, with or without its hyphen.
    fn from_str(name: &str) -> Result<Self, Error> {
        let plain = |name: &str| name.replace('-', "").to_lowercase();
        Self::ALL.into_iter().find(|known| plain(known.as_str()) == plain(name)).ok_or_else(|| {
            let known = Self::ALL.map(Self::as_str).join(", ");
            Error::key(format!("the key type {} is not one of {known}", quoted(name)))
        })
    }
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// The signature algorithms, as RFC 7518 defines them: an ECDSA signature is `r` and `s` at fixed width.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is named for its RFC 7518 identifier")]
pub enum Algorithm {
    Rs256,
    Rs384,
    Rs512,
    Ps256,
    Ps384,
    Ps512,
    Es256,
    Es384,
    Es512,
    Es256k,
    EdDsa,
}

impl Algorithm {
    pub(crate) const ALL: [Self; 11] = [
        Self::Rs256,
        Self::Rs384,
        Self::Rs512,
        Self::Ps256,
        Self::Ps384,
        Self::Ps512,
        Self::Es256,
        Self::Es384,
        Self::Es512,
        Self::Es256k,
        Self::EdDsa,
    ];

    /// The value of a JWT's `alg`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Rs256 => "RS256",
            Self::Rs384 => "RS384",
            Self::Rs512 => "RS512",
            Self::Ps256 => "PS256",
            Self::Ps384 => "PS384",
            Self::Ps512 => "PS512",
            Self::Es256 => "ES256",
            Self::Es384 => "ES384",
            Self::Es512 => "ES512",
            Self::Es256k => "ES256K",
            Self::EdDsa => "EdDSA",
        }
    }

    /// The one type of key that it works with.
    pub fn key_type(self) -> KeyType {
        match self {
            Self::Rs256 | Self::Rs384 | Self::Rs512 | Self::Ps256 | Self::Ps384 | Self::Ps512 => KeyType::Rsa,
            Self::Es256 => KeyType::P256,
            Self::Es384 => KeyType::P384,
            Self::Es512 => KeyType::P521,
            Self::Es256k => KeyType::Secp256k1,
            Self::EdDsa => KeyType::Ed25519,
        }
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    /// Takes the exact JOSE name. `Ed25519` is RFC 9864's name for `EdDSA`.
    fn from_str(name: &str) -> Result<Self, Error> {
        let name = if name == "Ed25519" { "EdDSA" } else { name };
        Self::ALL.into_iter().find(|known| known.as_str() == name).ok_or_else(|| {
            let known = Self::ALL.map(Self::as_str).join(", ");
            Error::input(format!("the algorithm {} is not one of {known}", quoted(name)))
        })
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
