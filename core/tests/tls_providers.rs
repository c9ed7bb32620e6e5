//! This program links both of rustls's providers, as an app may, so rustls has no default and would panic for want of one.
#![cfg(not(doorward_portable))]

use std::net::TcpListener;

use doorward::{Config, Request, RequestSigner, Verifier, agent_id, mlauth};
use serde_json::json;

#[test]
#[expect(deprecated, reason = "it is the call that the Redis client makes")]
fn tls_does_not_panic_when_two_providers_are_linked() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    assert!(std::panic::catch_unwind(rustls::ClientConfig::builder).is_err(), "only one provider is linked");

    let over_https = json!({ "mlauth": { "base_url": format!("https://{address}") } });
    let over_rediss = json!({ "agent_id": {}, "store": { "redis_url": format!("rediss://{address}") } });
    for (config, headers) in [
        (over_https, mlauth::Signer::generate(None).unwrap().headers("GET", "/", b"").unwrap()),
        (over_rediss, agent_id::Signer::generate().unwrap().headers("GET", "/", b"").unwrap()),
    ] {
        let verifier = Verifier::new(Config::from_json(&config).unwrap()).unwrap();
        assert_eq!(verifier.verify(&Request::new("GET", "/").headers(headers)).unwrap_err().status(), 503);
    }
}
