//! One verifier for every way an AI agent proves who it is, and a signer for each.
//!
//! A service hands a [`Request`] to a [`Verifier`] and gets an [`Identity`] or an [`AuthError`].
//!
//! ```
//! use doorward::{Config, Request, RequestSigner, Verifier, agent_id};
//!
//! let verifier = Verifier::new(Config::parse(b"[agent_id]")?)?;
//!
//! let agent = agent_id::Signer::generate()?;
//! let url = "https://api.example.com/things";
//! let request = Request::new("GET", url).headers(agent.headers("GET", url, b"")?);
//!
//! assert_eq!(verifier.verify(&request)?.subject(), agent.fingerprint());
//! assert!(verifier.verify(&request).is_err(), "a credential works once");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

mod auth_error;
mod clock;
mod config;
mod context;
mod crypto;
mod encoding;
mod environment;
mod error;
mod files;
mod identity;
mod inspect;
mod jose;
mod json;
pub mod mlm;
mod net;
mod policy;
mod process;
mod request;
mod schemes;
mod secret;
mod settings;
mod signing;
mod store;
mod target;
mod verifier;
mod workers;

pub use auth_error::{AuthCode, AuthError};
pub use clock::{Clock, SystemClock};
pub use config::{Config, LimitsConfig};
pub use crypto::{Algorithm, DeviceKey, KeyType, PrivateKey, PublicKey, SigningKey};
pub use error::{Error, ErrorKind};
pub use identity::Identity;
pub use inspect::{Inspection, inspect};
pub use jose::{KeySet, KeySetReport, KeySetsConfig, SkippedKey};
pub use json::canonical_json;
pub use net::{HttpConfig, HttpRequest, HttpResponse, Quota, Transport, TransportError};
pub use policy::{Policy, PolicyConfig, RateLimit};
pub use request::Request;
pub use request::spelling::Rewrite;
pub use schemes::{Document, Entrance, agent_id, api_key, auth_md, jwt, mlauth, moltbook, web_bot_auth};
pub use secret::Secret;
pub use signing::{Headers, RequestSigner, StaticCredential};
pub use store::StoreConfig;
pub use verifier::{Attempt, Counters, Decision, Needs, Pending, Verifier, VerifierBuilder, Wait};

/// What the language bindings share with the core. Not covered by the stability promise.
#[doc(hidden)]
pub mod internal {
    pub use crate::clock::{format_rfc3339, parse_rfc3339};
    pub use crate::crypto::random_hex;
    pub use crate::encoding::decode_text;
    pub use crate::jose::unverified_claims;
    pub use crate::json::number;
    pub use crate::net::is_loopback;
    pub use crate::process::lock;
    pub use crate::settings::{Spelling, from_value};
    pub use crate::workers::Workers;
}
