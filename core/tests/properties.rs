//! Seeded property tests: the same cases on every run.
#![expect(clippy::unwrap_used, reason = "a test's helpers fail as tests do")]

mod support;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use doorward::{Algorithm, KeyType, PrivateKey, PublicKey, Request, canonical_json};
use k256::ecdsa::signature::{Signer as _, Verifier as _};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};
use support::{Agents, SCHEMES};

fn seeded() -> Config {
    Config { cases: 256, rng_seed: RngSeed::Fixed(20_261_218), failure_persistence: None, ..Config::default() }
}

fn any_json() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<i32>().prop_map(Value::from),
        any::<f64>().prop_map(Value::from),
        any::<Vec<char>>().prop_map(|text| String::from_iter(text).into()),
    ];
    // json-canon sorts a key by its escaped form, so keys with escapes are left to the RFC's own vectors.
    let key = "[0-9a-zA-Zé\u{fb33}\u{1f600}]{0,4}";
    leaf.prop_recursive(4, 32, 6, move |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..6).prop_map(Value::from),
            prop::collection::btree_map(key, inner, 0..6).prop_map(|members| json!(members)),
        ]
    })
}

fn flip(bytes: &[u8], at: Index) -> Vec<u8> {
    let (mut changed, bit) = (bytes.to_vec(), at.index(bytes.len() * 8));
    changed[bit / 8] ^= 1 << (bit % 8);
    changed
}

fn ec_key(curve: &str, point: &[u8]) -> PublicKey {
    let [x, y] = [&point[1..33], &point[33..]].map(|coordinate| URL_SAFE_NO_PAD.encode(coordinate));
    PublicKey::parse(json!({ "kty": "EC", "crv": curve, "x": x, "y": y }).to_string()).unwrap()
}

macro_rules! agrees_with {
    ($name:ident, $library:ident, $curve:literal, $algorithm:expr) => {
        proptest! {
            #![proptest_config(seeded())]
            #[test]
            fn $name(seed: [u8; 32], message: Vec<u8>, high_s: bool, damage: Option<Index>) {
                use $library::ecdsa::{Signature, SigningKey};
                let Ok(theirs) = SigningKey::from_slice(&seed) else { return Ok(()) };
                let low: Signature = theirs.sign(&message);
                let signature = if high_s { Signature::from_scalars(low.r(), -low.s()).unwrap() } else { low }.to_vec();
                let sent = damage.map_or(signature.clone(), |at| flip(&signature, at));

                let key = theirs.verifying_key();
                let expected = Signature::from_slice(&sent).is_ok_and(|sent| key.verify(&message, &sent.normalize_s()).is_ok());
                let ours = ec_key($curve, key.to_sec1_point(false).as_bytes());
                prop_assert_eq!(ours.verify($algorithm, &message, &sent).is_ok(), expected);
                prop_assert_eq!(expected, damage.is_none());
            }
        }
    };
}
agrees_with!(secp256k1_agrees_with_k256, k256, "secp256k1", Algorithm::Es256k);
agrees_with!(p256_agrees_with_p256, p256, "P-256", Algorithm::Es256);

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn ed25519_agrees_with_dalek(seed: [u8; 32], message: Vec<u8>, damage: Option<Index>) {
        let theirs = ed25519_dalek::SigningKey::from_bytes(&seed);
        let [x, d] = [theirs.verifying_key().to_bytes(), seed].map(|bytes| URL_SAFE_NO_PAD.encode(bytes));
        let ours = PrivateKey::parse(json!({ "kty": "OKP", "crv": "Ed25519", "x": x, "d": d }).to_string()).unwrap();
        let signature = ours.sign(Algorithm::EdDsa, &message).unwrap();
        prop_assert_eq!(&signature, &theirs.sign(&message).to_bytes());

        let sent = damage.map_or(signature.clone(), |at| flip(&signature, at));
        let expected = theirs.verify_strict(&message, &ed25519_dalek::Signature::from_slice(&sent).unwrap()).is_ok();
        prop_assert_eq!(ours.public_key().verify(Algorithm::EdDsa, &message, &sent).is_ok(), expected);
    }

    #[test]
    fn canonical_json_agrees_with_json_canon(value in any_json()) {
        prop_assert_eq!(canonical_json(&format!("{value:#}")).unwrap(), json_canon::to_string(&value).unwrap());
    }

    #[test]
    fn what_is_signed_is_admitted(scheme in prop::sample::select(&SCHEMES[..]), path in "(/[a-zA-Z0-9é%~ _-]{0,8}){1,3}(\\?[a-z=&]{0,8})?", body: Vec<u8>) {
        let agents = Agents::new(KeyType::P256);
        let url = url::Url::parse(&format!("https://api.example.test{path}")).unwrap();
        let headers = agents.signer(scheme).headers("POST", url.as_str(), &body).unwrap();
        let admitted = agents.verifier().verify(&Request::new("POST", url).headers(headers).body(body));
        prop_assert!(admitted.is_ok(), "{admitted:?}");
    }

    #[test]
    fn a_poppy_session_with_any_json_as_a_member_is_refused_with_400(part in 0..2_usize, member: Index, value in any_json()) {
        let agents = Agents::new(KeyType::P256);
        let mut headers = agents.signer("poppy").headers("GET", support::URL, b"").unwrap();
        let mut parts: Vec<_> = headers[0].1.split('.').map(str::to_owned).collect();
        let mut members: serde_json::Map<_, _> = serde_json::from_slice(&URL_SAFE_NO_PAD.decode(&parts[part]).unwrap()).unwrap();
        let chosen = member.index(members.len());
        *members.values_mut().nth(chosen).unwrap() = value;
        parts[part] = URL_SAFE_NO_PAD.encode(json!(members).to_string());
        headers[0].1 = parts.join(".");
        let refusal = agents.verifier().verify(&Request::new("GET", support::URL).headers(headers)).unwrap_err();
        prop_assert_eq!((refusal.status(), refusal.upstream_code()), (400, Some("invalid_session")));
    }

    #[test]
    fn no_change_to_a_signed_body_is_admitted(scheme in prop::sample::select(&["mlauth", "web_bot_auth"][..]), body in prop::collection::vec(any::<u8>(), 1..200), at: Index) {
        let agents = Agents::new(KeyType::P256);
        let headers = agents.signer(scheme).headers("POST", support::URL, &body).unwrap();
        let request = Request::new("POST", support::URL).headers(headers);
        prop_assert!(agents.verifier().verify(&request.clone().body(flip(&body, at))).is_err());
        prop_assert!(agents.verifier().verify(&request.body(body)).is_ok());
    }
}

/// Every bit of every signed header, and not a sample.
#[test]
fn no_change_to_a_credential_is_admitted() {
    let agents = Agents::new(KeyType::Ed25519);
    for scheme in SCHEMES {
        let (verifier, headers) =
            (agents.verifier(), agents.signer(scheme).headers("POST", support::URL, b"body").unwrap());
        let admits =
            |headers| verifier.verify(&Request::new("POST", support::URL).headers(headers).body("body")).is_ok();
        for (index, (name, value)) in headers.iter().enumerate().filter(|(_, (name, _))| name != "Poppy-Version") {
            // The word before a token has any case, and is not signed.
            let start = if name == "Authorization" { value.find(' ').unwrap() + 1 } else { 0 };
            for (at, bit) in (start..value.len()).flat_map(|at| (0..7).map(move |bit| (at, bit))) {
                let mut changed = value.clone().into_bytes();
                changed[at] ^= 1 << bit;
                let changed = String::from_utf8(changed).unwrap();
                let mut sent = headers.clone();
                sent[index].1.clone_from(&changed);
                assert!(same_signature(name, value, &changed) || !admits(sent), "{scheme}: {changed}");
            }
        }
        assert!(admits(headers), "{scheme}");
    }
}

/// Base64 has more than one way to write the same bytes: another alphabet, and padding bits.
fn same_signature(header: &str, original: &str, changed: &str) -> bool {
    use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
    let lenient = GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent);
    let bytes = |text: &str| {
        let standard = text
            .trim_start_matches("sig1=:")
            .trim_end_matches([':', '=', ' ', '\t', '\r', '\n'])
            .replace('-', "+")
            .replace('_', "/");
        GeneralPurpose::new(&base64::alphabet::STANDARD, lenient).decode(standard).ok()
    };
    header.ends_with("Signature") && bytes(original) == bytes(changed)
}
