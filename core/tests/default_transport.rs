//! In a program of its own, since the default is the whole process's.

use std::net::TcpListener;

use doorward::internal::IS_PORTABLE;
use doorward::{HttpRequest, HttpResponse, Transport, TransportError, mlauth, set_default_transport};
use serde_json::json;

struct Answering(u16, usize);

impl Transport for Answering {
    fn send(&self, _: &HttpRequest) -> Result<HttpResponse, TransportError> {
        Ok(HttpResponse { status: self.0, headers: Vec::new(), body: vec![b' '; self.1] })
    }
}

#[test]
fn a_client_that_already_exists_takes_the_apps_transport_within_our_limits() {
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let config = json!({ "base_url": format!("http://{closed}"), "http": { "retries": 0, "max_reply_bytes": 100 } });
    let registry = mlauth::Registry::new(&serde_json::from_value(config).unwrap()).unwrap();
    let failure = || registry.agent("some-agent").map(drop).unwrap_err();

    assert_eq!(failure().message().contains("call set_default_transport"), IS_PORTABLE);
    set_default_transport(Answering(404, 100));
    assert_eq!(failure().status(), Some(404));
    set_default_transport(Answering(404, 101));
    assert!(failure().message().contains("max_reply_bytes"));
}
