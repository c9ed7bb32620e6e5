//! From a configuration to a verifier.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::decision::{Decision, Tally};
use super::resources::Resources;
use super::{Hook, Inner, Verifier, schemes};
use crate::config::Config;
use crate::errors::error::Error;
use crate::host::clock::{Clock, SystemClock};
use crate::net::service::Http;
use crate::net::transport::Transport;
use crate::policy::Policy;
use crate::request::called_url::PublicUrl;
use crate::store;

/// A [`Verifier`] with a clock, a transport or a hook, which a configuration file cannot give.
#[must_use]
pub struct VerifierBuilder {
    config: Config,
    clock: Box<dyn Clock>,
    transport: Option<Arc<dyn Transport>>,
    hook: Option<Hook>,
}

impl VerifierBuilder {
    pub(super) fn new(config: Config) -> Self {
        Self { config, clock: Box::new(SystemClock), transport: None, hook: None }
    }

    /// Replaces the system's clock.
    pub fn clock(self, clock: impl Clock + 'static) -> Self {
        Self { clock: Box::new(clock), ..self }
    }

    /// Replaces the HTTP client.
    pub fn transport(self, transport: impl Transport + 'static) -> Self {
        Self { transport: Some(Arc::new(transport)), ..self }
    }

    /// Is called with each decision, on the thread that made it.
    pub fn on_decision(self, hook: impl Fn(&Decision) + Send + Sync + 'static) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    /// Checks the configuration.
    pub fn build(self) -> Result<Verifier, Error> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let Self { config, clock, transport, hook } = self;
        let section = |name: &'static str| move |error: Error| error.into_config().within(name);

        let http = Http::new(&config.http, transport).map_err(section("http"))?;
        let schemes = schemes::configured(&config, &http)?;
        if schemes.is_empty() {
            return Err(Error::config(
                "no scheme is turned on; add a section such as mlauth or agent_id, even an empty one",
            ));
        }
        let mut entrances: Vec<_> = schemes.iter().flat_map(|scheme| scheme.entrances()).collect();
        // OAuth clients read only the first challenge.
        let resources = Resources::new(&schemes);
        let first = if resources.require_dpop() && entrances.iter().all(|way| way.word != "Bearer") {
            "DPoP"
        } else {
            "Bearer"
        };
        entrances.sort_by_key(|entrance| entrance.word != first);
        config.scopes.check().map_err(section("scopes"))?;

        Ok(Verifier(Arc::new(Inner {
            id: NEXT_ID.fetch_add(1, Relaxed),
            schemes,
            entrances,
            resources,
            scopes: config.scopes,
            policy: Policy::new(config.policy).map_err(section("policy"))?,
            store: store::open(&config.store).map_err(section("store"))?,
            limits: config.limits,
            public_url: config
                .public_url
                .as_deref()
                .map(PublicUrl::parse)
                .transpose()
                .map_err(section("public_url"))?,
            service_name: config.service_name,
            discoverable: AtomicBool::new(false),
            clock,
            hook,
            tally: Tally::default(),
        })))
    }
}
