//! Finds the key in a file or variable, however it was mangled on the way, and writes PEM.
//!
//! PEM libraries are strict on purpose, so the armour is read here and only the DER goes to them.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use pkcs8::der::asn1::{AnyRef, OctetStringRef, UintRef};
use pkcs8::der::{Decode, Encode, Tagged};
use pkcs8::{AlgorithmIdentifierRef, PrivateKeyInfoRef, SubjectPublicKeyInfoRef};
use zeroize::Zeroizing;

use crate::errors::error::Error;
use crate::text::encoding::{decode_any_base64, decode_text, quoted};
use crate::text::json::{self, Object};

/// The largest real key, 8192-bit RSA as a JWK in UTF-16, takes a fifth of this.
const MAX_KEY_BYTES: usize = 64 << 10;

const ENCRYPTED: &str = "the key is encrypted; decrypt it first with `openssl pkey -in FILE -out NEW_FILE`";

pub(super) enum KeyFile {
    Der(Structure, Zeroizing<Vec<u8>>),
    Jwk(Object),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Structure {
    Pkcs8,
    Sec1,
    RsaPrivate,
    Spki,
    RsaPublic,
}

impl KeyFile {
    pub(super) fn read(contents: &[u8]) -> Result<Self, Error> {
        if contents.len() > MAX_KEY_BYTES {
            return Err(Error::key("this is larger than 64 KiB, so it is not a key"));
        }
        if AnyRef::from_der(contents).is_ok_and(|_| contents.starts_with(&[0x30])) {
            return Self::from_der(contents.to_vec());
        }
        let text = decode_text(contents).map_err(Error::key)?;
        let text = text.trim().trim_matches(['"', '\'']).trim();
        if text.starts_with('{') {
            let jwk = json::parse_object(text.as_bytes()).map_err(|why| Error::key(format!("the JWK {why}")))?;
            return Ok(Self::Jwk(jwk));
        }
        if text.contains("-----BEGIN") {
            return Self::from_pem(text);
        }
        match decode_body(text) {
            _ if text.is_empty() => Err(Error::key("the key is empty")),
            Some(der) if der.starts_with(&[0x30]) => Self::from_der(der),
            _ => Err(Error::key("no key found: expected the key itself, as PEM (-----BEGIN ...), a JWK or DER")),
        }
    }

    pub(super) fn is_private(&self) -> bool {
        match self {
            Self::Der(structure, _) => !matches!(structure, Structure::Spki | Structure::RsaPublic),
            Self::Jwk(jwk) => has_private_part(jwk),
        }
    }

    fn from_pem(text: &str) -> Result<Self, Error> {
        let mut keys = Vec::new();
        let (mut certificate, mut other) = (None, None);
        for block in text.split("-----BEGIN").skip(1) {
            let (label, rest) = block.split_once("-----").unwrap_or_default();
            let label = label.trim();
            let (body, _) =
                rest.split_once("-----END").ok_or_else(|| Error::key("the PEM is cut short: it has no END line"))?;
            if label.starts_with("ENCRYPTED") || body.contains("Proc-Type:") {
                return Err(Error::key(ENCRYPTED));
            }
            if label.ends_with("KEY") && !label.starts_with("OPENSSH") {
                let der = decode_body(body).ok_or_else(|| Error::key("the PEM is damaged: its body is not base64"))?;
                keys.push(Self::from_der(der)?);
            } else if label.ends_with("CERTIFICATE") {
                // The first of a chain has the signing key.
                certificate = certificate.or(Some(body));
            } else {
                other = Some(label);
            }
        }
        if let Some(body) = certificate.filter(|_| keys.is_empty()) {
            return Ok(Self::Der(Structure::Spki, Zeroizing::new(certified_key(body)?)));
        }
        // A file with both halves of a pair is a private key.
        if keys.iter().any(Self::is_private) {
            keys.retain(Self::is_private);
        }
        match (keys.pop(), keys.is_empty()) {
            (Some(key), true) => Ok(key),
            (Some(_), false) => Err(Error::key("the PEM holds several keys; keep one")),
            (None, _) => Err(Error::key(format!(
                "the PEM holds {}, not a certificate or a key in PKCS#8, SEC1, PKCS#1 or SPKI form",
                quoted(other.unwrap_or_default())
            ))),
        }
    }

    /// Tells the format from the DER itself, since tools and people mislabel PEM.
    fn from_der(der: Vec<u8>) -> Result<Self, Error> {
        let der = Zeroizing::new(der);
        let der = key_in_certificate(&der).map_or(der, Zeroizing::new);
        let structure = if SubjectPublicKeyInfoRef::from_der(&der).is_ok() {
            Structure::Spki
        } else if PrivateKeyInfoRef::from_der(&der).is_ok() {
            Structure::Pkcs8
        } else if sec1::EcPrivateKey::from_der(&der).is_ok() {
            Structure::Sec1
        } else {
            match Vec::<UintRef<'_>>::from_der(&der).map(|integers| integers.len()) {
                Ok(2) => Structure::RsaPublic,
                Ok(9) => Structure::RsaPrivate,
                _ => return Err(Error::key(why_unreadable(&der))),
            }
        };
        Ok(Self::Der(structure, der))
    }
}

/// Whether a JWK holds any member that RFC 7518 calls private or symmetric.
pub(crate) fn has_private_part(jwk: &Object) -> bool {
    ["d", "p", "q", "dp", "dq", "qi", "oth", "k"].iter().any(|name| jwk.contains_key(*name))
}

/// The SPKI in a certificate in base64, as PEM and `x5c` hold one. It is only a wrapper: nothing else in it is checked.
pub(super) fn certified_key(base64: &str) -> Result<Vec<u8>, Error> {
    decode_body(base64).and_then(|der| key_in_certificate(&der)).ok_or_else(|| Error::key("the certificate is damaged"))
}

/// RFC 5280 section 4.1. A full parser would refuse real certificates for faults in fields that are not used here.
fn key_in_certificate(der: &[u8]) -> Option<Vec<u8>> {
    let [signed, _algorithm, _signature] = Vec::<AnyRef<'_>>::from_der(der).ok()?[..] else { return None };
    let fields: Vec<AnyRef<'_>> = signed.decode_as().ok()?;
    // The version is optional. After it come the serial number, algorithm, issuer, validity, subject and key.
    let key = fields.iter().skip_while(|field| field.tag().is_context_specific()).nth(5)?;
    key.to_der().ok().filter(|spki| SubjectPublicKeyInfoRef::from_der(spki).is_ok())
}

pub(super) fn pem(label: &str, der: &[u8]) -> String {
    // Sized once, so that growth leaves no copy of a private key behind.
    let mut pem = String::with_capacity(der.len() * 2 + 80);
    pem += &format!("-----BEGIN {label}-----\n");
    for line in der.chunks(48) {
        STANDARD.encode_string(line, &mut pem);
        pem.push('\n');
    }
    pem + &format!("-----END {label}-----\n")
}

/// Environment files write a line end as `\n`, and sometimes escape that backslash again.
fn decode_body(body: &str) -> Option<Vec<u8>> {
    let mut unescaped = Zeroizing::new(String::with_capacity(body.len()));
    for (index, part) in body.split('\\').enumerate() {
        *unescaped += part.strip_prefix(['n', 'r']).filter(|_| index > 0).unwrap_or(part);
    }
    decode_any_base64(&unescaped)
}

fn why_unreadable(der: &[u8]) -> &'static str {
    match Vec::<AnyRef<'_>>::from_der(der).as_deref() {
        Ok([scheme, data])
            if scheme.decode_as::<AlgorithmIdentifierRef<'_>>().is_ok()
                && data.decode_as::<&OctetStringRef>().is_ok() =>
        {
            ENCRYPTED
        }
        Ok([version, _, _, _]) if version.decode_as::<u8>() == Ok(1) => {
            "the key does not name its curve; export it with `openssl ec -param_enc named_curve`"
        }
        _ => "the key is damaged, or is not in PKCS#8, SEC1, PKCS#1 or SPKI form",
    }
}
