//! Each back end against implementations that are not its own: OpenSSL's command, AWS-LC and `jsonwebtoken`.
#![expect(clippy::unwrap_used, reason = "a test's helpers fail as tests do")]

use std::io::Write;
use std::process::{Command, Stdio};

use aws_lc_rs::signature::{self as aws, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use doorward::internal::IS_PORTABLE;
use doorward::{Algorithm, Config, ErrorKind, KeyType, PrivateKey, PublicKey, Request, Verifier, jwt};
use jsonwebtoken::{DecodingKey, EncodingKey, Header, Validation};
use serde_json::{Value, json};

const CURVES: [(&str, Algorithm, &str); 4] = [
    ("secp256k1", Algorithm::Es256k, "-sha256"),
    ("P-256", Algorithm::Es256, "-sha256"),
    ("P-384", Algorithm::Es384, "-sha384"),
    ("P-521", Algorithm::Es512, "-sha512"),
];

fn openssl(arguments: &str, input: &[u8]) -> Vec<u8> {
    let mut command = Command::new("openssl");
    command.args(arguments.split(' ')).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "openssl {arguments}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn new_key(key_type: &str) -> Vec<u8> {
    match key_type {
        "RSA" | "Ed25519" => openssl(&format!("genpkey -algorithm {key_type}"), b""),
        curve => openssl(&format!("genpkey -algorithm EC -pkeyopt ec_paramgen_curve:{curve}"), b""),
    }
}

fn public_half(private: &[u8]) -> PublicKey {
    PublicKey::parse(openssl("pkey -pubout", private)).unwrap()
}

fn signed_by_openssl(private: &[u8], options: &str, message: &[u8]) -> Vec<u8> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(private).unwrap();
    openssl(&format!("dgst {options} -sign {}", file.path().display()), message)
}

#[test]
fn a_key_in_each_of_openssls_forms_is_saved_as_openssl_saves_it() {
    for key_type in ["secp256k1", "P-256", "P-384", "P-521", "Ed25519"] {
        let pem = new_key(key_type);
        let mut forms = vec!["pkey", "pkey -outform DER", "pkcs8 -topk8 -nocrypt -outform DER"];
        if key_type != "Ed25519" {
            forms.extend(["ec", "ec -no_public", "ec -conv_form compressed", "pkey -ec_conv_form compressed"]);
            let compressed = openssl("ec -pubout -conv_form compressed", &pem);
            assert_eq!(PublicKey::parse(compressed).unwrap(), public_half(&pem), "{key_type}");
        }
        for form in forms {
            let key = PrivateKey::parse(openssl(form, &pem)).unwrap();
            assert_eq!(key.export_pem().as_bytes(), pem, "{key_type}, {form}");
            assert_eq!(key.public_key().to_pem().as_bytes(), openssl("pkey -pubout", &pem));
            assert_eq!(PrivateKey::parse(key.export_jwk().to_string()).unwrap().export_pem().as_bytes(), pem);
        }
        let ours = PrivateKey::generate(key_type.parse().unwrap()).unwrap();
        assert_eq!(&public_half(ours.export_pem().as_bytes()), ours.public_key());
    }
}

#[test]
fn a_key_whose_halves_do_not_fit_is_refused() {
    for key_type in [KeyType::Secp256k1, KeyType::P256, KeyType::P384, KeyType::P521, KeyType::Ed25519] {
        let [mut jwk, other] = [(); 2].map(|()| PrivateKey::generate(key_type).unwrap().export_jwk());
        for secret in [other["d"].clone(), json!("AA")] {
            jwk["d"] = secret;
            assert!(PrivateKey::parse(jwk.to_string()).unwrap_err().message().contains("damaged"), "{key_type}");
        }
        if let Some(y) = jwk.get_mut("y") {
            *y = other["y"].clone();
            jwk.as_object_mut().unwrap().remove("d");
            assert!(PublicKey::parse(jwk.to_string()).unwrap_err().message().contains("not a valid"), "{key_type}");
        }
    }
}

/// Half of OpenSSL's signatures have the high S.
#[test]
fn openssls_ecdsa_signatures_pass() {
    for (curve, algorithm, digest) in CURVES {
        let pem = new_key(curve);
        let sign = |message: &[u8]| Ok(signed_by_openssl(&pem, digest, message));
        let theirs = doorward::DeviceKey::new(public_half(&pem), sign).unwrap();
        for message in 0..16 {
            let signature = doorward::SigningKey::sign(&theirs, algorithm, &[message]).unwrap();
            assert!(public_half(&pem).verify(algorithm, &[message + 1], &signature).is_err(), "{curve}");
        }
    }
}

#[test]
fn our_ecdsa_signatures_pass_aws_lc_and_never_repeat() {
    let theirs = [
        &aws::ECDSA_P256K1_SHA256_FIXED,
        &aws::ECDSA_P256_SHA256_FIXED,
        &aws::ECDSA_P384_SHA384_FIXED,
        &aws::ECDSA_P521_SHA512_FIXED,
    ];
    for ((curve, algorithm, _), theirs) in CURVES.into_iter().zip(theirs) {
        let key = PrivateKey::generate(algorithm.key_type()).unwrap();
        let signatures = [(); 2].map(|()| key.sign(algorithm, b"the same").unwrap());
        assert_ne!(signatures[0], signatures[1], "{curve}");
        let theirs = UnparsedPublicKey::new(theirs, key.public_key().to_der());
        assert!(signatures.iter().all(|signature| theirs.verify(b"the same", signature).is_ok()), "{curve}");
    }
}

#[test]
fn openssls_rsa_signatures_pass_under_their_own_algorithm_alone() {
    let names = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"];
    for size in ["2048", "3072 -pkeyopt rsa_keygen_pubexp:3", "2049"] {
        let pem = openssl(&format!("genpkey -algorithm RSA -pkeyopt rsa_keygen_bits:{size}"), b"");
        let key = public_half(&pem);
        assert_eq!(key.to_pem().as_bytes(), openssl("pkey -pubout", &pem));
        let passing = |signature: &[u8]| {
            Vec::from_iter(names.into_iter().filter(|name| key.verify(name.parse().unwrap(), b"m", signature).is_ok()))
        };
        for name in names {
            let pss = " -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest";
            let options = format!("-sha{}{}", &name[2..], if name.starts_with('P') { pss } else { "" });
            let signature = signed_by_openssl(&pem, &options, b"m");
            assert_eq!(passing(&signature), [name], "{size}");
            for misfit in [&signature[1..], &[&[0], &signature[..]].concat(), &[], &vec![0xff; signature.len()]] {
                assert!(passing(misfit).is_empty(), "{name}, {size}");
            }
        }
        let long_salt = "-sha256 -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:max";
        assert!(passing(&signed_by_openssl(&pem, long_salt, b"m")).is_empty());
    }
}

/// With an exponent of 1, a padded digest is its own signature.
#[test]
fn an_rsa_key_that_anyone_could_sign_for_admits_nothing() {
    let pem = new_key("RSA");
    let mut jwk = public_half(&pem).to_jwk();
    jwk["e"] = URL_SAFE_NO_PAD.encode([1]).into();
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&pem).unwrap();
    let recover = format!("pkeyutl -verifyrecover -pkeyopt rsa_padding_mode:none -inkey {}", file.path().display());
    let padded = openssl(&recover, &signed_by_openssl(&pem, "-sha256", b"m"));
    assert!(!PublicKey::parse(jwk.to_string()).is_ok_and(|key| key.verify(Algorithm::Rs256, b"m", &padded).is_ok()));
}

#[test]
fn tokens_cross_with_jsonwebtoken() {
    let claims =
        json!({ "iss": "issuer", "aud": "api", "sub": "ann", "exp": jsonwebtoken::get_current_timestamp() + 60 });
    for name in ["ES256", "ES384", "EdDSA", "RS256", "RS384", "RS512", "PS256", "PS384", "PS512"] {
        let key_type = name.parse::<Algorithm>().unwrap().key_type();
        let pem = new_key(key_type.as_str());
        let pkcs8 = openssl("pkcs8 -topk8 -nocrypt -outform DER", &pem);
        let their_key = match key_type {
            KeyType::Rsa => EncodingKey::from_rsa_der(&openssl("rsa -traditional -outform DER", &pem)),
            KeyType::Ed25519 => EncodingKey::from_ed_der(&pkcs8),
            _ => EncodingKey::from_ec_der(&pkcs8),
        };
        let theirs = jsonwebtoken::encode(&Header::new(name.parse().unwrap()), &claims, &their_key).unwrap();
        let mut jwk = public_half(&pem).to_jwk();
        jwk["alg"] = name.into();
        let config = json!({ "jwt": { "issuer": "issuer", "audience": "api", "jwks": { "keys": [jwk] } } });
        let verifier = Verifier::new(Config::from_json(&config).unwrap()).unwrap();
        let request = Request::new("GET", "/").header("Authorization", format!("Bearer {theirs}"));
        assert_eq!(verifier.verify(&request).unwrap().subject(), "ann", "{name}");

        if IS_PORTABLE && key_type == KeyType::Rsa {
            continue;
        }
        let config: jwt::SignerConfig = serde_json::from_value(json!({ "algorithm": name })).unwrap();
        let signer = jwt::Signer::new(PrivateKey::parse(&pem).unwrap(), config).unwrap();
        let ours = signer.sign(claims.as_object().unwrap().clone()).unwrap();
        let mut validation = Validation::new(name.parse().unwrap());
        validation.set_audience(&["api"]);
        let their_key = DecodingKey::from_jwk(&serde_json::from_value(jwk).unwrap()).unwrap();
        assert_eq!(jsonwebtoken::decode::<Value>(&ours, &their_key, &validation).unwrap().claims["sub"], "ann");
    }
}

#[test]
fn what_the_build_for_phones_lacks_is_named() {
    let verifier = |more: &str| Verifier::new(Config::parse(format!("[agent_id]\n{more}").as_bytes())?).map(drop);
    let mut authority = tempfile::NamedTempFile::new().unwrap();
    authority.write_all(&openssl("req -x509 -newkey ed25519 -nodes -keyout - -subj /CN=test", b"")).unwrap();
    let (key, config) = (ErrorKind::InvalidKey, ErrorKind::InvalidConfig);
    for (outcome, kind, lack) in [
        (PrivateKey::generate(KeyType::Rsa).map(drop), key, "no RSA private keys"),
        (PrivateKey::parse(new_key("RSA")).map(drop), key, "no RSA private keys"),
        (verifier("[store]\nredis_url = 'redis://127.0.0.1:1'"), config, "no Redis"),
        (verifier("[store.sentinel]\nname = 'main'\nurls = 'redis://127.0.0.1:1'"), config, "no Redis"),
        (verifier(&format!("[http]\nca_file = '{}'", authority.path().display())), config, "no TLS"),
    ] {
        let named = outcome.map_err(|error| (error.kind(), error.message().contains(lack)));
        assert_eq!(named, if IS_PORTABLE { Err((kind, true)) } else { Ok(()) }, "{lack}");
    }
}
