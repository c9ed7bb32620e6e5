//! The time to sign and to verify with each algorithm, on whichever back end is built. Run by `tests/bench/run`.
#![expect(clippy::unwrap_used, reason = "a benchmark fails as a test does")]

mod timing;

use std::hint::black_box;

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use aws_lc_rs::signature::{KeyPair as _, RSA_PKCS1_SHA256};
use doorward::{Algorithm, PrivateKey, PublicKey};
use timing::{Contender, race};

const CALLS: usize = 20;

/// Distinct signatures, since one that repeats trains the processor's branch predictor.
fn verifying(key: &PublicKey, algorithm: Algorithm, sign: impl Fn(&[u8]) -> Vec<u8>) -> Contender<'_> {
    let signatures: Vec<_> = (0..timing::ROUNDS * CALLS).map(|index| sign(&index.to_be_bytes())).collect();
    Box::new(move |index| key.verify(algorithm, &index.to_be_bytes(), &signatures[index]).unwrap())
}

fn main() {
    for algorithm in [Algorithm::Es256k, Algorithm::EdDsa, Algorithm::Es256, Algorithm::Es384, Algorithm::Es512] {
        let key = PrivateKey::generate(algorithm.key_type()).unwrap();
        let sign = |message: &[u8]| key.sign(algorithm, message).unwrap();
        let signing = Box::new(|index: usize| drop(black_box(sign(&index.to_be_bytes()))));
        let [signs, verifies] = race(CALLS, [signing, verifying(key.public_key(), algorithm, sign)]);
        println!("| {algorithm} | {signs:.0} | {verifies:.0} |");
    }

    let pair = KeyPair::generate(KeySize::Rsa2048).unwrap();
    let sign = |message: &[u8]| {
        let mut signature = vec![0; pair.public_modulus_len()];
        pair.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message, &mut signature).unwrap();
        signature
    };
    let [verifies] = race(CALLS, [verifying(&PublicKey::parse(pair.public_key()).unwrap(), Algorithm::Rs256, sign)]);
    println!("| RS256 | | {verifies:.0} |");
}
