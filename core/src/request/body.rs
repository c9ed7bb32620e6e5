//! What is known of a request's body. A body that could not be seen is unknown, never empty.

use super::Request;
use crate::errors::auth_error::{AuthCode, AuthError};

/// The headers that say that a body follows.
pub(crate) const FRAMING_HEADERS: [&str; 2] = ["content-length", "transfer-encoding"];

/// What the service handed over.
#[derive(Clone)]
pub(super) enum Given {
    Nothing,
    Bytes(Vec<u8>),
    Rebuilt(Vec<u8>),
    Unknown,
}

/// The body that the route will read. An absent body is an empty one.
#[derive(Clone, Copy)]
pub(crate) struct Body<'a> {
    pub(crate) bytes: &'a [u8],
    /// False if the host wrote these bytes, so that a good signature may not fit them.
    is_as_sent: bool,
}

impl Request {
    /// Whether the route would parse the body as a form or as UTF-7, and so could read in it what we did not.
    pub(crate) fn is_labelled_as_other_than_utf8_json(&self) -> bool {
        let is_utf8 = |setting: &str| setting.trim_start_matches([' ', '=', '"']).starts_with("utf-8");
        self.values("Content-Type").map(str::to_ascii_lowercase).any(|kind| {
            kind.contains("urlencoded") || kind.contains("multipart") || !kind.split("charset").skip(1).all(is_utf8)
        })
    }

    /// The body, or `None` if it is unknown.
    pub(crate) fn seen_body(&self) -> Option<Body<'_>> {
        let length = || self.values("Content-Length").next().and_then(|text| text.parse::<usize>().ok());
        let announces_bytes = || self.values("Content-Length").any(|text| text.bytes().any(|digit| digit != b'0'));
        match &self.body {
            Given::Unknown => None,
            Given::Nothing if announces_bytes() || self.values("Transfer-Encoding").next().is_some() => None,
            Given::Nothing => Some(Body { bytes: &[], is_as_sent: true }),
            Given::Bytes(bytes) if bytes.is_empty() && announces_bytes() => None,
            Given::Bytes(bytes) => Some(Body { bytes, is_as_sent: length().is_none_or(|sent| sent == bytes.len()) }),
            Given::Rebuilt(bytes) if bytes.is_empty() => None,
            Given::Rebuilt(bytes) => Some(Body { bytes, is_as_sent: false }),
        }
    }
}

impl Body<'_> {
    /// The refusal of a signature that does not fit. It blames the agent only if these are the bytes that it sent.
    pub(crate) fn refusal(self, mismatch: AuthError) -> AuthError {
        if self.is_as_sent { mismatch } else { unknown_body() }
    }
}

pub(crate) fn unknown_body() -> AuthError {
    AuthError::new(
        AuthCode::Misconfigured,
        "this service cannot see the body as it was sent; its operator must verify a request before parsing the body",
    )
}
