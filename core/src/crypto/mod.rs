//! Keys and signatures. The arithmetic is the `backend`'s, and the formats and the rules for keys are shared.

pub(crate) mod algorithm;
#[cfg_attr(doorward_portable, path = "portable/mod.rs")]
#[cfg_attr(not(doorward_portable), path = "server/mod.rs")]
mod backend;
pub(crate) mod ecdsa_der;
mod jwk;
pub(crate) mod key_file;
pub(crate) mod private_key;
pub(crate) mod public_key;
pub(crate) mod signing_key;

use sha2::{Digest, Sha256};

use crate::errors::error::Error;

pub(crate) fn sha256(bytes: impl AsRef<[u8]>) -> [u8; 32] {
    Sha256::digest(bytes).into()
}

/// The bytes come straight from the operating system, so a forked process never gets the same ones as its parent.
pub(crate) fn random<const N: usize>() -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(Error::internal)?;
    Ok(bytes)
}

/// 128 random bits as 32 hex digits.
pub fn random_hex() -> Result<String, Error> {
    random::<16>().map(hex::encode)
}
