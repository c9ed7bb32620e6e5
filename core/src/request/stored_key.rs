//! A key that a service has stored for one MLAuth agent.

use crate::crypto::algorithm::KeyType;
use crate::crypto::public_key::PublicKey;
use crate::errors::error::Error;

/// An MLAuth agent's name and key, from the service's own records.
#[derive(Clone, Debug)]
pub struct StoredKey {
    pub(crate) dumbname: String,
    pub(crate) key: PublicKey,
}

impl StoredKey {
    /// The name goes with the key, so that a key which was looked up under one name cannot sign for another.
    pub fn new(dumbname: &str, key: PublicKey) -> Result<Self, Error> {
        key.key_type().require(KeyType::Secp256k1, "MLAuth")?;
        Ok(Self { dumbname: dumbname.to_owned(), key })
    }
}
