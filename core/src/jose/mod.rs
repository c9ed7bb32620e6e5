//! JSON Web Tokens, key sets and DPoP proofs, for the schemes that use them.

mod claims;
pub(crate) mod dpop;
mod key_set;
mod key_source;
mod token;

pub(crate) use claims::Validity;
pub(crate) use key_set::Key;
pub use key_set::{KeySet, SkippedKey};
pub use key_source::{KeySetReport, KeySetsConfig};
pub(crate) use key_source::{KeySource, KeySources};
pub use token::unverified_claims;
pub(crate) use token::{Token, is_shaped_like_jwt, sign};
