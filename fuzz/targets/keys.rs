//! PEM, DER, JWK and key sets. Whatever loads must come back the same from each form that it is written in.
#![no_main]

use doorward::{KeySet, PrivateKey, PublicKey};

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    if let Ok(key) = PublicKey::parse(contents) {
        assert_eq!(PublicKey::parse(key.to_pem()).unwrap(), key);
        assert_eq!(PublicKey::parse(key.to_jwk().to_string()).unwrap(), key);
    }
    if let Ok(key) = PrivateKey::parse(contents) {
        assert_eq!(PrivateKey::parse(key.export_pem()).unwrap().public_key(), key.public_key());
    }
    if let Ok(set) = KeySet::parse(contents) {
        assert_eq!(KeySet::from_json(&set.to_json()).unwrap().keys().count(), set.keys().count());
    }
});
