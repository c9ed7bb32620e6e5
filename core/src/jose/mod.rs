//! JSON Web Tokens, key sets and DPoP proofs, for the schemes that use them.

pub(crate) mod access_token;
pub(crate) mod claims;
pub(crate) mod dpop;
pub(crate) mod key_set;
pub(crate) mod key_source;
pub(crate) mod metadata;
pub(crate) mod prover;
pub(crate) mod token;
