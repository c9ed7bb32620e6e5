//! The agent's side of a sign-up.

use std::fmt;

use serde_json::{Map, Value, json};

use super::SERVICE;
use super::discovery::Found;
use super::endpoints::Endpoints;
use super::replies::{Account, Registration};
use crate::errors::error::Error;
use crate::net::HttpConfig;
use crate::net::quota::Quota;
use crate::net::service::{Call, Service};
use crate::secret::Secret;
use crate::text::json::with_extra;

/// Signs a person up to one app. Each `extra` is added to the request's body. Cloning is cheap.
#[derive(Clone)]
pub struct Client {
    endpoints: Endpoints,
    service: Service,
}

impl Client {
    /// For a NoForm app's base URL. It calls nothing.
    pub fn new(url: &str, http: &HttpConfig) -> Result<Self, Error> {
        Ok(Self { endpoints: Endpoints::under(&http.base_url(url)?), service: Service::new(SERVICE, http)? })
    }

    /// Reads the metadata of an app's base URL, or follows the 401 of any URL of a service.
    pub fn discover(url: &str, http: &HttpConfig) -> Result<Self, Error> {
        let service = Service::new(SERVICE, http)?;
        Self::at(service.clone(), &Found::at(&service, url)?)
    }

    /// Follows the `resource_metadata` in the `WWW-Authenticate` header that `url` answered with.
    pub fn from_challenge(url: &str, www_authenticate: &str, http: &HttpConfig) -> Result<Self, Error> {
        let service = Service::new(SERVICE, http)?;
        Self::at(service.clone(), &Found::from_challenge(&service, url, www_authenticate)?)
    }

    pub(super) fn at(service: Service, found: &Found) -> Result<Self, Error> {
        Ok(Self { endpoints: Endpoints::read(&service, found)?, service })
    }

    /// Where each step goes.
    pub fn endpoints(&self) -> &Endpoints {
        &self.endpoints
    }

    /// Begins a sign-up, anonymous unless there is an email.
    pub fn register(
        &self,
        email: Option<&str>,
        agent_platform: Option<&str>,
        extra: Map<String, Value>,
    ) -> Result<Registration, Error> {
        let body = json!({ "email": email.map(str::trim), "agent_platform": agent_platform });
        let reply = self.service.send(&post(&self.endpoints.register_uri, body, extra))?.success()?;
        let registration: Registration = reply.parse(&reply.json)?;
        if registration.credential.is_none() && registration.claim_token.is_none() {
            return Err(reply.nonsense("it holds neither a credential nor a claim token"));
        }
        Ok(registration)
    }

    /// Has a code sent to the person's inbox.
    pub fn claim(&self, claim_token: &Secret, email: &str, extra: Map<String, Value>) -> Result<(), Error> {
        let body = json!({ "claim_token": claim_token.expose(), "email": email.trim() });
        self.service.send(&post(&self.endpoints.claim_uri, body, extra).hiding(claim_token))?.success().map(drop)
    }

    /// Completes the sign-up with that code, in which spaces and hyphens do not count.
    pub fn complete(&self, claim_token: &Secret, code: &str, extra: Map<String, Value>) -> Result<Account, Error> {
        let otp = Secret::from(code.replace(|c: char| c.is_whitespace() || c == '-', ""));
        let body = json!({ "claim_token": claim_token.expose(), "otp": otp.expose() });
        self.service.read(&post(&self.endpoints.complete_uri, body, extra).hiding(claim_token).hiding(&otp))
    }

    /// Ends a credential.
    pub fn revoke(&self, credential: &Secret, extra: Map<String, Value>) -> Result<(), Error> {
        let url = offered(self.endpoints.revocation_uri.as_deref(), "revocation")?;
        let call = post(url, json!({ "credential": credential.expose() }), extra).hiding(credential).repeatable();
        self.service.send(&call)?.success().map(drop)
    }

    /// Signs up with an ID-JAG from a platform that the app trusts. A second use is a conflict.
    pub fn sign_up_verified(&self, id_jag: &Secret, extra: Map<String, Value>) -> Result<Account, Error> {
        let url = offered(self.endpoints.verify_uri.as_deref(), "sign-up by ID-JAG")?;
        self.service.read(&post(url, json!({}), extra).bearer(id_jag))
    }

    /// The rate limit that the app last reported.
    pub fn quota(&self) -> Option<Quota> {
        self.service.quota()
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Client({:?})", self.endpoints.issuer)
    }
}

fn post(url: &str, body: Value, extra: Map<String, Value>) -> Call {
    Call::post(url, with_extra(body, extra))
}

fn offered<'a>(url: Option<&'a str>, what: &str) -> Result<&'a str, Error> {
    url.ok_or_else(|| Error::input(format!("this app does not offer {what}")))
}
