//! What a hosted service may answer: a status line, header lines, an empty line and a body.
#![no_main]

use std::sync::LazyLock;

use doorward::{
    Config, Headers, HttpRequest, HttpResponse, KeyType, PrivateKey, Request, RequestSigner, Transport, TransportError,
    Verifier, jwt, mlauth,
};

const CONFIG: &str = r#"
    mlauth = { base_url = "https://example.test" }
    jwt = { issuer = "https://example.test", audience = "api" }
    moltbook = { base_url = "https://example.test", app_key = "key" }
    auth_md = { base_url = "https://example.test", api_key = "key" }

    [introspection]
    issuer = "https://example.test"
    url = "https://example.test"
    audience = "api"
    client_id = "c"
    client_secret = "s"
    prefix = "at_"
    owner_claim = "email"
"#;

static CREDENTIALS: LazyLock<[Headers; 5]> = LazyLock::new(|| {
    let claims =
        serde_json::from_str(r#"{"iss": "https://example.test", "aud": "api", "sub": "s", "exp": 4e9}"#).unwrap();
    let token = jwt::Signer::new(PrivateKey::generate(KeyType::P256).unwrap(), Default::default())
        .unwrap()
        .sign(claims)
        .unwrap();
    [
        mlauth::Signer::generate(Some("agent")).unwrap().headers("GET", "/", b"").unwrap(),
        vec![("Authorization".into(), format!("Bearer {token}"))],
        vec![("Authorization".into(), "Bearer opaque".into())],
        vec![("Authorization".into(), "Bearer at_1".into())],
        vec![("X-Moltbook-Identity".into(), token)],
    ]
});

struct Fixed(String);

impl Transport for Fixed {
    fn send(&self, _: &HttpRequest) -> Result<HttpResponse, TransportError> {
        let (head, body) = self.0.split_once("\n\n").unwrap_or(("", &self.0));
        let headers =
            head.lines().filter_map(|line| line.split_once(':')).map(|(name, value)| (name.into(), value.into()));
        let status = head.lines().next().and_then(|line| line.parse().ok()).unwrap_or(200);
        Ok(HttpResponse { status, headers: headers.collect(), body: body.into() })
    }
}

libfuzzer_sys::fuzz_target!(|reply: &str| {
    let verifier =
        Verifier::builder(Config::parse(CONFIG.as_bytes()).unwrap()).transport(Fixed(reply.into())).build().unwrap();
    for (index, headers) in CREDENTIALS.iter().enumerate() {
        let outcome = verifier.verify(&Request::new("GET", "/").headers(headers.clone()));
        // The first two are signed by keys that no reply can know.
        assert!(index >= 2 || outcome.is_err());
        drop(outcome.map(|identity| identity.claims().clone()));
    }
});
