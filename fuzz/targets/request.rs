//! Every credential's parser: a URL line, header lines, an empty line and a body.
//!
//! What stands between `<` and `>` is put in base64url, so that the fuzzer works on the JSON inside tokens. Before that,
//! so is what stands between `«` and `»`, for a token inside a token.
#![no_main]

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use doorward::{
    Config, HttpRequest, HttpResponse, KeySet, KeyType, Policy, PrivateKey, Request, Rewrite, Transport,
    TransportError, Verifier,
};
use serde_json::json;

struct Offline;

impl Transport for Offline {
    fn send(&self, _: &HttpRequest) -> Result<HttpResponse, TransportError> {
        Err(TransportError::NotSent("offline".into()))
    }
}

static VERIFIER: LazyLock<Verifier> = LazyLock::new(|| {
    let mut keys = KeySet::default();
    keys.add(PrivateKey::generate(KeyType::Ed25519).unwrap().public_key().clone(), Some("k"), None).unwrap();
    let (base, jwks) = ("https://example.test", keys.to_json());
    let config = json!({
        "mlauth": { "base_url": base },
        "agent_id": { "sso": { "issuer": "sso", "jwks": jwks } },
        "jwt": { "issuer": "me", "audience": "api", "jwks": jwks },
        "moltbook": { "base_url": base, "app_key": "key" },
        "auth_md": { "base_url": base, "api_key": "key" },
        "introspection": { "issuer": base, "audience": format!("{base}/mcp"), "client_id": "c", "client_secret": "s", "prefix": "at_" },
        "poppy": { "issuer": "me", "agents": { "client_id": format!("{base}/a"), "jwks": jwks } },
        "api_keys": {},
        "web_bot_auth": { "agent": base, "jwks": jwks },
    });
    let verifier = Verifier::builder(Config::from_json(&config).unwrap()).transport(Offline).build().unwrap();
    verifier.publish_documents();
    verifier
});

static WITH_TOOLS: LazyLock<Policy> = LazyLock::new(|| {
    let rules = serde_json::from_value(json!({ "scopes": ["write"] })).unwrap();
    Policy::new(Default::default()).unwrap().with_tools([("*".into(), Policy::new(rules).unwrap())])
});

fn encoded(value: &str) -> String {
    let part =
        |(index, text): (usize, &str)| if index % 2 == 1 { URL_SAFE_NO_PAD.encode(text) } else { text.to_owned() };
    let inner: String = value.split(['«', '»']).enumerate().map(part).collect();
    inner.split(['<', '>']).enumerate().map(part).collect()
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (head, body) = text.split_once("\n\n").unwrap_or((text, ""));
    let headers =
        head.lines().skip(1).filter_map(|line| line.split_once(':')).map(|(name, value)| (name, encoded(value)));
    let request =
        Request::new("POST", head.lines().next().unwrap_or_default()).headers(headers).body(body).at(1_800_000_000_000);
    // The input's length picks what the host did, so that the seeds need no field for it.
    let request = match text.len() % 4 {
        0 => request,
        1 => request.rewritten(Rewrite::Escaped),
        2 => request.rewritten(Rewrite::Decoded),
        _ => request.root_path("/v1"),
    };
    let request = if body.contains("method") { request.policy(WITH_TOOLS.clone()) } else { request };
    VERIFIER.needs(&request);
    let refusal = VERIFIER.verify(&request).expect_err("nothing here is signed");
    assert!(refusal.headers().iter().all(|(_, value)| value.bytes().all(|byte| (b' '..=b'~').contains(&byte))));
});
