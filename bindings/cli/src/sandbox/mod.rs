//! A loopback stand-in for the hosted services. It keeps state and checks real signatures.

mod agents;
mod auth_md;
mod control;
mod exchange;
mod issuer;
mod limiter;
mod mlauth;
mod mlm;
mod moltbook;
mod outbound;
mod server;
mod world;

use std::net::{Ipv4Addr, TcpListener};
use std::sync::{Arc, Mutex};

pub use agents::AgentOptions;
use doorward::internal::lock;
use doorward::{Error, ErrorKind, RequestSigner};
use exchange::Incoming;
use serde_json::Value;
use world::World;

/// A running sandbox. Dropping it stops it.
pub struct Sandbox {
    url: String,
    world: Arc<Mutex<World>>,
    server: Mutex<Option<server::Running>>,
}

impl Sandbox {
    /// Listens on 127.0.0.1. Port 0 takes any free one.
    pub fn start(port: u16) -> Result<Self, Error> {
        let unusable =
            |cause: std::io::Error| Error::new(ErrorKind::Io, format!("cannot listen on port {port}: {cause}"));
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(unusable)?;
        let url = format!("http://{}", listener.local_addr().map_err(unusable)?);
        let world = Arc::new(Mutex::new(World::new(&url)?));
        let server = server::start(listener, Arc::clone(&world)).map_err(unusable)?;
        Ok(Self { url, world, server: Mutex::new(Some(server)) })
    }

    /// The base URL of the MLAuth registry, Moltbook and MLM Platform alike.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// A verifier's configuration with every scheme on, and pointed here.
    pub fn config(&self) -> Value {
        lock(&self.world).config()
    }

    /// A new agent that [`config`](Self::config) admits, of a kind such as `mlauth` or `jwt_dpop`.
    pub fn signer(&self, kind: &str, options: &AgentOptions) -> Result<Arc<dyn RequestSigner>, Error> {
        agents::signer(&mut lock(&self.world), kind, options)
    }

    /// Calls `/sandbox/<action>` without the network.
    pub fn control(&self, action: &str, arguments: Value) -> Result<Value, Error> {
        control::act(&mut lock(&self.world), action, &Incoming::with_json(arguments))
    }

    /// Closes the port and every connection.
    pub fn stop(&self) {
        drop(lock(&self.server).take());
    }
}

fn now_ms() -> i64 {
    doorward::Clock::now_ms(&doorward::SystemClock)
}

fn now_text() -> String {
    doorward::internal::format_rfc3339(now_ms())
}

fn bad_input(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidInput, message)
}

fn uuid() -> Result<String, Error> {
    let hex = doorward::internal::random_hex()?;
    Ok(format!("{}-{}-4{}-8{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..]))
}
