//! The default transport: blocking HTTP/1.1 over rustls.

use std::io::ErrorKind;
use std::net::IpAddr;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use ipnet::IpNet;
use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig};
use ureq::{Agent, Proxy, http};
use url::Url;

use super::address::is_loopback;
use super::transport::{HttpRequest, HttpResponse, Transport, TransportError};
use crate::errors::error::Error;
use crate::host::files;
use crate::host::process::PerProcess;

pub(super) struct UreqTransport {
    extra_roots: Vec<Certificate<'static>>,
    agents: PerProcess<Agents>,
}

struct Agents {
    direct: Agent,
    proxied: Agent,
}

impl UreqTransport {
    pub(super) fn new(ca_file: Option<&Path>) -> Result<Self, Error> {
        Ok(Self { extra_roots: ca_file.map(read_roots).transpose()?.unwrap_or_default(), agents: PerProcess::new() })
    }

    fn agents(&self) -> Agents {
        let roots = RootCerts::new_with_certs(&[&SYSTEM_ROOTS[..], &self.extra_roots].concat());
        // The provider is named here, since rustls panics when a program links two providers and none is chosen.
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let tls = TlsConfig::builder().root_certs(roots).unversioned_rustls_crypto_provider(provider).build();
        let agent = |proxy| {
            let config = Agent::config_builder().tls_config(tls.clone()).proxy(proxy).http_status_as_error(false);
            config.max_redirects(0).max_redirects_will_error(false).build().new_agent()
        };
        Agents { direct: agent(None), proxied: agent(Proxy::try_from_env()) }
    }
}

impl Transport for UreqTransport {
    fn send(&self, request: &HttpRequest) -> Result<HttpResponse, TransportError> {
        let agents = self.agents.get(|| self.agents());
        let agent = if skips_proxy(&request.url) { &agents.direct } else { &agents.proxied };

        let mut builder = http::Request::builder().method(request.method.as_str()).uri(&request.url);
        for (name, value) in &request.headers {
            builder = builder.header(name, value);
        }
        let unsendable = |cause: http::Error| TransportError::NotSent(cause.to_string());
        let timeout = Some(request.timeout);
        let sent = if request.body.is_empty() && request.method == "GET" {
            agent.run(agent.configure_request(builder.body(()).map_err(unsendable)?).timeout_global(timeout).build())
        } else {
            let outgoing = builder.body(&request.body[..]).map_err(unsendable)?;
            agent.run(agent.configure_request(outgoing).timeout_global(timeout).build())
        };

        let (head, mut body) = sent.map_err(classify)?.into_parts();
        let text = |value: &http::HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
        Ok(HttpResponse {
            status: head.status.as_u16(),
            headers: head.headers.iter().map(|(name, value)| (name.to_string(), text(value))).collect(),
            // ureq refuses a body that reaches its limit.
            body: body
                .with_config()
                .limit(request.max_reply_bytes.saturating_add(1))
                .read_to_vec()
                .map_err(classify)?,
        })
    }
}

/// The bundled roots serve where the system has none that can be read, as on phones and in bare containers.
static SYSTEM_ROOTS: LazyLock<Vec<Certificate<'static>>> = LazyLock::new(|| {
    let system = rustls_native_certs::load_native_certs().certs;
    let roots = if system.is_empty() { webpki_root_certs::TLS_SERVER_ROOT_CERTS } else { &system };
    roots.iter().map(|root| Certificate::from_der(root).to_owned()).collect()
});

fn read_roots(path: &Path) -> Result<Vec<Certificate<'static>>, Error> {
    let pem = files::read_text(path)?;
    let certificate = |item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(certificate),
        _ => None,
    };
    let roots: Vec<_> = ureq::tls::parse_pem(pem.as_bytes()).filter_map(certificate).collect();
    if roots.is_empty() {
        return Err(Error::config(format!("ca_file: {} holds no PEM certificate", path.display())));
    }
    Ok(roots)
}

/// ureq honours the names in `NO_PROXY`, but neither its address ranges nor loopback.
fn skips_proxy(url: &str) -> bool {
    let Ok(url) = Url::parse(url) else { return false };
    let address = url.host_str().and_then(|host| host.trim_matches(['[', ']']).parse::<IpAddr>().ok());
    let exempt = std::env::var("NO_PROXY").or_else(|_| std::env::var("no_proxy")).unwrap_or_default();
    is_loopback(&url) || address.is_some_and(|address| in_ranges(address, &exempt))
}

fn in_ranges(address: IpAddr, list: &str) -> bool {
    list.split(',').filter_map(|entry| entry.trim().parse::<IpNet>().ok()).any(|range| range.contains(&address))
}

fn classify(cause: ureq::Error) -> TransportError {
    use ureq::Error::{BodyExceedsLimit, ConnectProxyFailed, ConnectionFailed, HostNotFound, Io, Timeout};
    match cause {
        HostNotFound | ConnectionFailed | ConnectProxyFailed(_) => TransportError::NotSent(cause.to_string()),
        Io(cause) if cause.kind() == ErrorKind::ConnectionRefused => TransportError::NotSent(cause.to_string()),
        Timeout(_) => TransportError::NoReply("it timed out".to_owned()),
        BodyExceedsLimit(_) => TransportError::NoReply("its reply is over http.max_reply_bytes".to_owned()),
        _ => TransportError::NoReply(cause.to_string()),
    }
}

#[cfg(test)]
mod tests {
    use super::in_ranges;

    #[test]
    fn no_proxy_ranges_match_addresses() {
        let list = "example.test, 192.0.2.0/24,2001:db8::/32";
        assert!(in_ranges("192.0.2.7".parse().unwrap(), list));
        assert!(in_ranges("2001:db8::1".parse().unwrap(), list));
        assert!(!in_ranges("198.51.100.7".parse().unwrap(), list));
    }
}
