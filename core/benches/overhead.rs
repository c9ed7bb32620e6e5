//! A whole verification beside its bare signature check, and how its cost grows. Run by `tests/bench/run`.
#![expect(clippy::unwrap_used, reason = "a benchmark fails as a test does")]

#[path = "../tests/support/mod.rs"]
#[expect(dead_code, reason = "shared with the tests")]
mod support;
mod timing;

use std::hint::black_box;

use doorward::{KeyType, PrivateKey, Request, RequestSigner, Verifier, mlauth};
use support::{Agents, URL};
use timing::{Contender, ROUNDS, race};

const CALLS: usize = 400;

fn request(signer: &dyn RequestSigner) -> Request {
    Request::new("GET", URL).headers(signer.headers("GET", URL, b"").unwrap())
}

fn verifying<'a>(verifier: Verifier, make: impl FnMut(usize) -> Request) -> Contender<'a> {
    let requests: Vec<_> = (0..ROUNDS * CALLS).map(make).collect();
    Box::new(move |index| drop(black_box(verifier.verify(&requests[index]).unwrap())))
}

/// Distinct signatures, since one that repeats trains the processor's branch predictor.
fn checking(key: &PrivateKey) -> Contender<'_> {
    let algorithm = key.key_type().algorithm();
    let signatures: Vec<_> =
        (0..ROUNDS * CALLS).map(|index| key.sign(algorithm, &index.to_be_bytes()).unwrap()).collect();
    Box::new(move |index| key.public_key().verify(algorithm, &index.to_be_bytes(), &signatures[index]).unwrap())
}

fn overhead() {
    println!("| Rust | Whole call, µs | Signature alone, µs | Ratio |\n|---|--:|--:|--:|");
    let jwt = |name, key_type| (name, "jwt", key_type);
    let (mlauth, agent_id) = (("MLAuth", "mlauth", KeyType::P256), ("AgentID", "agent_id", KeyType::P256));
    for (name, scheme, key_type) in [
        mlauth,
        agent_id,
        jwt("JWT RS256", KeyType::Rsa),
        jwt("JWT ES256", KeyType::P256),
        jwt("JWT EdDSA", KeyType::Ed25519),
        ("Poppy, its delegation cached", "poppy", KeyType::P256),
    ] {
        let agents = Agents::new(key_type);
        let key = match scheme {
            "mlauth" => &agents.secp256k1,
            "agent_id" => &agents.ed25519,
            _ => &agents.issuer_key,
        };
        let signer = agents.signer(scheme);
        let [whole, bare] = race(CALLS, [verifying(agents.verifier(), |_| request(&*signer)), checking(key)]);
        println!("| {name} | {whole:.1} | {bare:.1} | {:.2} |", whole / bare);
    }
}

fn scaling() {
    let agents = Agents::new(KeyType::P256);
    let as_agent =
        |number: usize| request(&mlauth::Signer::new(&format!("agent-{number}"), agents.secp256k1.clone()).unwrap());
    let filled = |names: usize, records: usize| {
        let verifier = agents.verifier();
        std::thread::scope(|threads| {
            for half in 0..2 {
                let verifier = &verifier;
                threads.spawn(move || {
                    (half..records)
                        .step_by(2)
                        .for_each(|index| drop(verifier.verify(&as_agent(index % names)).unwrap()))
                });
            }
        });
        (verifier, names)
    };
    let cases = [filled(10, 1_000_000), filled(100_000, 100_000), filled(10, 10)];
    let watched = cases[1].0.clone();
    let [records, many, few] =
        race(CALLS, cases.map(|(verifier, names)| verifying(verifier, |index| as_agent(index * 7919 % names))));
    println!("\n| Rust, MLAuth | µs | Ratio |\n|---|--:|--:|");
    for (name, time) in [("10 agents, an empty store", few), ("100,000 agents", many), ("A million records", records)] {
        println!("| {name} | {time:.1} | {:.2} |", time / few);
    }
    assert_eq!(watched.counters().cache_misses, 100_000, "an agent fell out of the cache");
}

fn main() {
    overhead();
    if !std::env::args().any(|argument| argument == "quick") {
        scaling();
    }
}
