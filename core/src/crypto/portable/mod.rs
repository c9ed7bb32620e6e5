//! The back end for phones, in pure Rust: the RustCrypto curves, and `ed25519-dalek`.

mod rsa;
pub(super) mod signing;
pub(super) mod verifying;
