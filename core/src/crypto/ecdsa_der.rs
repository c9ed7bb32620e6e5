//! An ECDSA signature in DER, as OpenSSL and devices write it, and at fixed width, as JOSE does.

use pkcs8::der::asn1::UintRef;
use pkcs8::der::{Decode, Encode};

use crate::errors::error::Error;

/// `r` and then `s`, each of `width` bytes.
pub(crate) fn read(der: &[u8], width: usize) -> Option<Vec<u8>> {
    let integers = <[UintRef<'_>; 2]>::try_from(Vec::from_der(der).ok()?).ok()?;
    let mut fixed = vec![0; 2 * width];
    for (half, integer) in fixed.chunks_mut(width).zip(integers) {
        half[width.checked_sub(integer.as_bytes().len())?..].copy_from_slice(integer.as_bytes());
    }
    Some(fixed)
}

/// The reverse.
pub fn write(fixed: &[u8]) -> Result<Vec<u8>, Error> {
    let (r, s) = fixed.split_at(fixed.len() / 2);
    let encode = || vec![UintRef::new(r)?, UintRef::new(s)?].to_der();
    encode().map_err(Error::internal)
}
