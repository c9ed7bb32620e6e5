//! Calls to hosted services, and the cache of what they answer.

mod access;
mod address;
mod cache;
mod quota;
mod renewing;
mod reply;
mod service;
mod transport;
mod ureq_transport;

use std::path::PathBuf;

use serde::Deserialize;

pub(crate) use access::{Access, Stop};
pub use address::is_loopback;
pub(crate) use address::{base_url, fetchable_url, linked_url};
pub(crate) use cache::{Cached, Fetched, RemoteCache};
pub use quota::Quota;
pub(crate) use renewing::{Lease, Renewing};
pub(crate) use reply::{Reply, replies};
pub(crate) use service::{Call, Http, Service};
pub use transport::{HttpRequest, HttpResponse, Transport, TransportError};

/// How hosted services are called.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct HttpConfig {
    /// The longest that a call may take, with all its retries.
    pub timeout_secs: f64,
    /// How often a client repeats a call that is safe to repeat. A verification never does.
    pub retries: u32,
    /// The largest reply that is read.
    pub max_reply_bytes: u64,
    /// A PEM file of certificate authorities to trust beside the system's.
    pub ca_file: Option<PathBuf>,
    /// The `User-Agent` header.
    pub user_agent: String,
}

impl Default for HttpConfig {
    fn default() -> Self {
        Self {
            timeout_secs: 10.0,
            retries: 2,
            max_reply_bytes: 1 << 20,
            ca_file: None,
            user_agent: concat!("doorward/", env!("CARGO_PKG_VERSION")).to_owned(),
        }
    }
}
