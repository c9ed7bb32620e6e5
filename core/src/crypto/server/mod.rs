//! The fast back end: libsecp256k1 for secp256k1, and AWS-LC for all else.

pub(super) mod signing;
pub(super) mod verifying;
