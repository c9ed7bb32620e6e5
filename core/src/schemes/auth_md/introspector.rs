//! The backend's one call: what is this credential worth?

use std::fmt;

use serde::Deserialize;
use serde_json::json;

use super::SERVICE;
use super::replies::Introspection;
use crate::errors::error::Error;
use crate::net::HttpConfig;
use crate::net::quota::Quota;
use crate::net::reply::Reply;
use crate::net::service::{Call, Service};
use crate::secret::Secret;
use crate::text::encoding::header_value;

/// The settings of an [`Introspector`].
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct IntrospectorConfig {
    /// The app, such as `https://noform.dev/a/<slug>`.
    pub base_url: String,
    /// The backend's key.
    pub api_key: Secret,
    /// Timeouts, retries and TLS.
    #[serde(default)]
    pub http: HttpConfig,
}

impl IntrospectorConfig {
    /// With the default HTTP settings.
    pub fn new(base_url: impl Into<String>, api_key: impl Into<Secret>) -> Self {
        Self { base_url: base_url.into(), api_key: api_key.into(), http: HttpConfig::default() }
    }
}

/// Checks a credential that did not come in a header, as at a `/welcome` page. Cloning is cheap.
#[derive(Clone)]
pub struct Introspector {
    pub(super) base: String,
    api_key: Secret,
    pub(super) service: Service,
}

impl Introspector {
    /// Checks the settings, and calls nothing.
    pub fn new(config: &IntrospectorConfig) -> Result<Self, Error> {
        Self::with_service(&config.base_url, &config.api_key, Service::new(SERVICE, &config.http)?)
    }

    /// `None` for a credential that is unknown, expired or revoked. An outage is an error, never `None`.
    pub fn introspect(&self, credential: &Secret) -> Result<Option<Introspection>, Error> {
        read(self.service.send(&self.call(credential))?)
    }

    /// The rate limit that the app last reported.
    pub fn quota(&self) -> Option<Quota> {
        self.service.quota()
    }

    pub(super) fn with_service(url: &str, api_key: &Secret, service: Service) -> Result<Self, Error> {
        if api_key.expose().is_empty() {
            return Err(Error::config("`api_key` is empty"));
        }
        header_value("api_key", api_key.expose())?;
        Ok(Self {
            base: service.config().base_url(url).map_err(|error| error.within("base_url"))?,
            api_key: api_key.clone(),
            service,
        })
    }

    pub(super) fn call(&self, credential: &Secret) -> Call {
        let call =
            Call::post(format!("{}/agent/auth/introspect", self.base), json!({ "credential": credential.expose() }));
        call.bearer(&self.api_key).hiding(credential).repeatable()
    }
}

impl fmt::Debug for Introspector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Introspector({})", self.base)
    }
}

pub(super) fn read(reply: Reply) -> Result<Option<Introspection>, Error> {
    let reply = reply.success()?;
    match reply.json["active"].as_bool() {
        Some(false) => Ok(None),
        Some(true) if reply.json["sub"] != "" => reply.parse(&reply.json).map(Some),
        _ => Err(reply.nonsense("it does not say whose the credential is, or whether it is active")),
    }
}
