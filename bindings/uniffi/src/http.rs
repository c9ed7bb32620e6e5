//! The app's own HTTP client, for Doorward's calls to hosted services.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use doorward::{HttpRequest, HttpResponse};
use percent_encoding::percent_decode_str;
use url::Url;

use crate::convert::header_lines;

/// Sends one request. It must not follow a redirect or send the request twice, and is cancelled at the call's timeout.
#[uniffi::export(with_foreign)]
#[async_trait::async_trait]
pub(crate) trait HttpTransport: Send + Sync {
    /// Any status is a reply. It throws only when there was none.
    async fn send(&self, call: Arc<HostedCall>) -> Result<HostedReply, TransportError>;
}

/// Sends every later call of this process through `transport`.
#[uniffi::export]
fn set_http_transport(transport: Arc<dyn HttpTransport>) {
    doorward::set_default_transport(Foreign(transport));
}

/// Whether this is the build for phones, which has no HTTP client, no Redis and no RSA private keys of its own.
#[uniffi::export]
fn is_portable() -> bool {
    doorward::internal::IS_PORTABLE
}

/// A request to a hosted service. Its headers and its body hold secrets, and printing it shows neither.
#[derive(uniffi::Object)]
pub(crate) struct HostedCall(HttpRequest);

#[uniffi::export]
impl HostedCall {
    fn method(&self) -> String {
        self.0.method.clone()
    }

    fn url(&self) -> String {
        self.0.url.clone()
    }

    fn headers(&self) -> HashMap<String, String> {
        self.0.headers.iter().cloned().collect()
    }

    /// Empty for none.
    fn body(&self) -> Vec<u8> {
        self.0.body.clone()
    }

    /// For the whole exchange.
    fn timeout_ms(&self) -> i64 {
        self.0.timeout.as_millis().try_into().unwrap_or(i64::MAX).max(1)
    }

    /// Stop reading once the decompressed body is longer. Such a reply is refused.
    fn max_reply_bytes(&self) -> i64 {
        self.0.max_reply_bytes.min(i32::MAX as u64) as i64
    }
}

/// A hosted service's reply.
#[derive(uniffi::Record)]
pub(crate) struct HostedReply {
    /// Where the client says that it came from. A reply that a redirect led to is refused.
    url: String,
    status: i32,
    headers: HashMap<String, Vec<String>>,
    body: Vec<u8>,
}

/// Why there was no reply. The reason ends up in an error, so it must hold no secret.
#[derive(Debug, uniffi::Error)]
pub(crate) enum TransportError {
    /// The request never left, so any call may be repeated.
    NotSent { reason: String },
    /// The request may have arrived.
    NoReply { reason: String },
}

impl From<uniffi::UnexpectedUniFFICallbackError> for TransportError {
    /// Only the name of what was thrown, since its message may quote a header.
    fn from(thrown: uniffi::UnexpectedUniFFICallbackError) -> Self {
        let name = thrown.reason.split(|it: char| !it.is_alphanumeric() && it != '.').next().unwrap_or_default();
        Self::NoReply { reason: format!("the app's HTTP client threw {name}") }
    }
}

impl fmt::Display for TransportError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::NotSent { reason } | Self::NoReply { reason }) = self;
        f.write_str(reason)
    }
}

impl std::error::Error for TransportError {}

struct Foreign(Arc<dyn HttpTransport>);

impl doorward::Transport for Foreign {
    fn send(&self, request: &HttpRequest) -> Result<HttpResponse, doorward::TransportError> {
        use doorward::TransportError::{NoReply, NotSent};
        let sending = self.0.send(Arc::new(HostedCall(request.clone())));
        let reply = match within(request.timeout, sending).ok_or_else(|| NoReply("it timed out".into()))? {
            Ok(reply) => reply,
            Err(TransportError::NotSent { reason }) => return Err(NotSent(reason)),
            Err(TransportError::NoReply { reason }) => return Err(NoReply(reason)),
        };
        if place(&reply.url) != place(&request.url) {
            return Err(NoReply("the app's HTTP client followed a redirect, which it must not".into()));
        }
        let status = reply.status.try_into().map_err(|_| NoReply("its status is not one of HTTP's".into()))?;
        Ok(HttpResponse { status, headers: header_lines(reply.headers), body: reply.body })
    }
}

/// A URL without its escapes, in which clients differ.
fn place(url: &str) -> Option<Vec<u8>> {
    let mut url = Url::parse(url).ok()?;
    url.set_fragment(None);
    Some(percent_decode_str(url.as_str()).collect())
}

/// Waits on this thread, which is a worker. Dropping the future cancels the app's coroutine or task.
fn within<T>(timeout: Duration, future: impl Future<Output = T>) -> Option<T> {
    struct Unpark(thread::Thread);
    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }
    let (waker, deadline) = (Waker::from(Arc::new(Unpark(thread::current()))), Instant::now() + timeout);
    let mut future = pin!(future);
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return Some(output),
            Poll::Pending => thread::park_timeout(deadline.checked_duration_since(Instant::now())?),
        }
    }
}
