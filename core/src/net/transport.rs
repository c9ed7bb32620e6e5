//! The one way out to the network.

use std::time::Duration;

pub(super) const TOO_LONG: &str = "its reply is over http.max_reply_bytes";

/// Sends one HTTP request and waits for its reply. It must not follow redirects or repeat the request.
pub trait Transport: Send + Sync {
    /// Any status is a reply; an error means that there was none.
    fn send(&self, request: &HttpRequest) -> Result<HttpResponse, TransportError>;
}

/// A request to a hosted service. It has no `Debug`, since its headers and body hold secrets.
#[derive(Clone)]
#[non_exhaustive]
pub struct HttpRequest {
    /// In upper case.
    pub method: String,
    /// HTTPS, or HTTP to loopback or to a host that the configuration lists.
    pub url: String,
    /// Names and values.
    pub headers: Vec<(String, String)>,
    /// Empty for none.
    pub body: Vec<u8>,
    /// For the whole exchange.
    pub timeout: Duration,
    /// A longer reply is an error.
    pub max_reply_bytes: u64,
}

/// A hosted service's reply.
pub struct HttpResponse {
    /// The status code.
    pub status: u16,
    /// Names and values.
    pub headers: Vec<(String, String)>,
    /// The whole body.
    pub body: Vec<u8>,
}

impl HttpResponse {
    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }
}

/// Why there was no reply.
#[derive(Clone, Debug)]
pub enum TransportError {
    /// The request never left, so any call may be repeated.
    NotSent(String),
    /// The request may have arrived.
    NoReply(String),
}
