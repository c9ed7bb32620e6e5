//! A key's numbers as the members of a JSON Web Key (RFC 7518 section 6, RFC 8037).

use pkcs8::der::asn1::UintRef;
use pkcs8::der::{Decode, Encode};
use zeroize::Zeroizing;

use super::algorithm::KeyType;
use crate::errors::error::Error;
use crate::text::encoding::{base64url, decode_any_base64, quoted};
use crate::text::json::{self, Object};

/// In the order of PKCS#1's `RSAPrivateKey`, after its version.
const RSA_MEMBERS: [&str; 8] = ["n", "e", "d", "p", "q", "dp", "dq", "qi"];

/// The key's type, and the bytes that an SPKI would wrap.
pub(super) fn read_public(jwk: &Object) -> Result<(KeyType, Vec<u8>), Error> {
    let key_type = read_type(jwk)?;
    let raw = match key_type.width() {
        Some(width) => [&[4][..], &fixed_width(jwk, "x", width)?, &fixed_width(jwk, "y", width)?].concat(),
        None if key_type == KeyType::Rsa => integer_sequence(&[member(jwk, "n")?, member(jwk, "e")?])?.to_vec(),
        None => member(jwk, "x")?.to_vec(),
    };
    Ok((key_type, raw))
}

/// The secret: a scalar, a seed, or PKCS#1.
pub(super) fn read_secret(jwk: &Object, key_type: KeyType) -> Result<Zeroizing<Vec<u8>>, Error> {
    match key_type.width() {
        Some(width) => fixed_width(jwk, "d", width),
        None if key_type == KeyType::Rsa => {
            let version = std::iter::once(Ok(Zeroizing::new(vec![0])));
            let integers: Result<Vec<_>, _> = version.chain(RSA_MEMBERS.map(|name| member(jwk, name))).collect();
            integer_sequence(&integers?)
        }
        None => member(jwk, "d"),
    }
}

pub(super) fn write_public(key_type: KeyType, raw: &[u8]) -> Object {
    let mut jwk = Object::new();
    let mut set = |name: &str, value: String| jwk.insert(name.to_owned(), value.into());
    if key_type == KeyType::Rsa {
        set("kty", "RSA".to_owned());
        jwk.extend(rsa_members(raw, 0));
        return jwk;
    }
    set("crv", key_type.to_string());
    if let Some(width) = key_type.width() {
        set("kty", "EC".to_owned());
        set("x", base64url(&raw[1..=width]));
        set("y", base64url(&raw[1 + width..]));
    } else {
        set("kty", "OKP".to_owned());
        set("x", base64url(raw));
    }
    jwk
}

pub(super) fn write_secret(key_type: KeyType, secret: &[u8]) -> Object {
    match key_type {
        KeyType::Rsa => rsa_members(secret, 1),
        _ => Object::from_iter([("d".to_owned(), base64url(secret).into())]),
    }
}

fn read_type(jwk: &Object) -> Result<KeyType, Error> {
    match json::text(jwk, "kty") {
        Some("RSA") => Ok(KeyType::Rsa),
        Some(family @ ("EC" | "OKP")) => {
            let key_type: KeyType =
                json::text(jwk, "crv").ok_or_else(|| Error::key("the JWK has no `crv`"))?.parse()?;
            let fits = if family == "EC" { key_type.width().is_some() } else { key_type == KeyType::Ed25519 };
            if fits { Ok(key_type) } else { Err(Error::key("the JWK's `crv` does not go with its `kty`")) }
        }
        Some("oct") => Err(Error::key("the JWK is a shared secret, and only asymmetric keys are supported")),
        Some(other) => Err(Error::key(format!("the JWK's type {} is not supported", quoted(other)))),
        None if jwk.contains_key("keys") => Err(Error::key("this is a key set; give one of its keys")),
        None => Err(Error::key("the JSON is not a JWK: it has no `kty`")),
    }
}

/// Real providers write these with base64's padding or its standard alphabet, so both are accepted.
fn member(jwk: &Object, name: &str) -> Result<Zeroizing<Vec<u8>>, Error> {
    let bytes = json::text(jwk, name).and_then(decode_any_base64).filter(|bytes| !bytes.is_empty());
    bytes.map(Zeroizing::new).ok_or_else(|| Error::key(format!("the JWK's `{name}` is missing or is not base64url")))
}

/// Big-number libraries drop leading zeros, or add one for the sign.
fn fixed_width(jwk: &Object, name: &str, width: usize) -> Result<Zeroizing<Vec<u8>>, Error> {
    let bytes = member(jwk, name)?;
    let digits = &bytes[bytes.iter().take_while(|&&byte| byte == 0).count()..];
    let zeros = width
        .checked_sub(digits.len())
        .ok_or_else(|| Error::key(format!("the JWK's `{name}` is too long for its curve")))?;
    Ok(Zeroizing::new([&vec![0; zeros], digits].concat()))
}

fn integer_sequence(integers: &[Zeroizing<Vec<u8>>]) -> Result<Zeroizing<Vec<u8>>, Error> {
    let sequence: Result<Vec<_>, _> = integers.iter().map(|bytes| UintRef::new(bytes)).collect();
    sequence.and_then(|sequence| sequence.to_der()).map(Zeroizing::new).map_err(Error::internal)
}

fn rsa_members(pkcs1: &[u8], skipped: usize) -> Object {
    let integers = Vec::<UintRef<'_>>::from_der(pkcs1).unwrap_or_default();
    let named = RSA_MEMBERS.iter().zip(integers.iter().skip(skipped));
    named.map(|(name, integer)| ((*name).to_owned(), base64url(integer.as_bytes()).into())).collect()
}
