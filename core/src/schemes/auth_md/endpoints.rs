//! Finding an app's endpoints.

use serde::Serialize;
use serde_json::{Value, json};
use url::Url;

use crate::errors::error::{Error, ErrorKind};
use crate::net::reply::Reply;
use crate::net::service::{Call, Service};
use crate::request::called_url::CalledUrl;

pub(super) const SERVER_METADATA: &str = "/.well-known/oauth-authorization-server";
const RESOURCE_METADATA: &str = "/.well-known/oauth-protected-resource";

/// Where an app takes each step of a sign-up.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are the vendor's")]
pub struct Endpoints {
    pub issuer: String,
    pub register_uri: String,
    pub claim_uri: String,
    pub complete_uri: String,
    pub revocation_uri: Option<String>,
    pub verify_uri: Option<String>,
}

impl Endpoints {
    /// The paths that NoForm gives every app.
    pub(super) fn under(base: &str) -> Self {
        let at = |path: &str| format!("{base}/agent/auth{path}");
        Self {
            issuer: base.to_owned(),
            register_uri: at(""),
            claim_uri: at("/claim"),
            complete_uri: at("/claim/complete"),
            revocation_uri: Some(at("/revoke")),
            verify_uri: Some(at("/verified")),
        }
    }

    /// From an app's base URL or its `auth.md`, or else from what any URL of the service answers without a credential.
    pub(super) fn discover(service: &Service, url: &str) -> Result<Self, Error> {
        let mut base = service.config().fetchable_url(url)?;
        base.set_query(None);
        base.set_fragment(None);
        let base = base.as_str().trim_end_matches('/').trim_end_matches("/auth.md");
        if let Some(reply) = well_known(service, base, SERVER_METADATA)? {
            return Self::read(service, &reply, base);
        }
        if let Some(reply) = well_known(service, base, RESOURCE_METADATA)? {
            return Self::from_resource(service, &reply, base);
        }
        let reply = service.send(&Call::get(url))?;
        Self::from_challenge(service, url, reply.response.header("www-authenticate").unwrap_or_default())
    }

    /// From the `WWW-Authenticate` header of the 401 that `url` gave.
    pub(super) fn from_challenge(service: &Service, url: &str, challenge: &str) -> Result<Self, Error> {
        let named =
            resource_metadata(challenge).ok_or_else(|| not_found("it has no metadata, and no 401 that names any"))?;
        let reply = service.send(&Call::get(service.config().linked_url(named, url)?))?.success()?;
        // RFC 9728 section 3.3 compares whole URLs. Only the origins are compared here, since the protocol's reference
        // server names a parent path.
        let resource = CalledUrl::parse(reply.json["resource"].as_str().unwrap_or_default());
        if resource.origin.is_none() || resource.origin != CalledUrl::parse(url).origin {
            return Err(reply.nonsense("its resource metadata is for another service"));
        }
        Self::from_resource(service, &reply, url)
    }

    /// The authorization server metadata (RFC 8414) of a NoForm app.
    pub(super) fn metadata(&self) -> Value {
        json!({
            "issuer": self.issuer,
            "response_types_supported": ["none"],
            "grant_types_supported": ["urn:auth.md:user_claimed"],
            "agent_auth": {
                "register_uri": self.register_uri,
                "claim_uri": self.claim_uri,
                "complete_uri": self.complete_uri,
                "revocation_uri": self.revocation_uri,
                "introspection_uri": format!("{}/introspect", self.register_uri),
                "verify_uri": self.verify_uri,
            },
        })
    }

    /// A service may list servers of other kinds too, so the first that speaks auth.md is taken.
    fn from_resource(service: &Service, resource: &Reply, source: &str) -> Result<Self, Error> {
        const MAX_SERVERS: usize = 8;
        let servers = resource.json["authorization_servers"].as_array().into_iter().flatten().filter_map(Value::as_str);
        let mut outcome = Err(not_found("its metadata names no authorization server that offers sign-up"));
        for server in servers.take(MAX_SERVERS) {
            let found = service.config().linked_url(server, source).and_then(|server| {
                let reply = well_known(service, server.trim_end_matches('/'), SERVER_METADATA)?;
                reply.map(|reply| Self::read(service, &reply, source)).transpose()
            });
            match found {
                Ok(Some(endpoints)) => return Ok(endpoints),
                Ok(None) => {}
                Err(error) => outcome = Err(error),
            }
        }
        outcome
    }

    /// The issuer is not compared with the document's address, since NoForm serves the document from each app's own
    /// host.
    fn read(service: &Service, reply: &Reply, source: &str) -> Result<Self, Error> {
        let block = &reply.json["agent_auth"];
        if !block.is_object() {
            return Err(not_found("its authorization server has no agent_auth block"));
        }
        if block["complete_uri"].is_null() {
            return Err(Error::input(
                "this service speaks the WorkOS dialect of auth.md, and only NoForm's is supported",
            ));
        }
        let optional = |name: &str| {
            let url = block[name].as_str().map(|url| service.config().linked_url(url, source)).transpose();
            url.map_err(|error| reply.nonsense(&format!("{name}: {error}")))
        };
        let required = |name: &str| optional(name)?.ok_or_else(|| reply.nonsense(&format!("{name} is missing")));
        Ok(Self {
            issuer: reply.json["issuer"].as_str().unwrap_or(source).to_owned(),
            register_uri: required("register_uri")?,
            claim_uri: required("claim_uri")?,
            complete_uri: required("complete_uri")?,
            revocation_uri: optional("revocation_uri")?,
            verify_uri: optional("verify_uri")?,
        })
    }
}

/// NoForm appends the well-known name to the path, and the RFCs put it in front.
fn well_known(service: &Service, base: &str, name: &str) -> Result<Option<Reply>, Error> {
    let mut urls = vec![format!("{base}{name}")];
    if let Some(url) = Url::parse(base).ok().filter(|url| url.path() != "/") {
        urls.push(format!("{}{name}{}", url.origin().ascii_serialization(), url.path()));
    }
    for url in urls {
        let reply = service.send(&Call::get(url))?;
        match reply.status() {
            200 if reply.json.is_object() => return Ok(Some(reply)),
            429 | 500.. => return Err(reply.refusal()),
            _ => {}
        }
    }
    Ok(None)
}

fn resource_metadata(challenge: &str) -> Option<&str> {
    const NAME: &str = "resource_metadata";
    let after = &challenge[challenge.to_ascii_lowercase().find(NAME)? + NAME.len()..];
    let value = after.trim_start().strip_prefix('=')?.trim_start();
    match value.strip_prefix('"') {
        Some(quoted) => quoted.split('"').next(),
        None => value.split([',', ' ']).next(),
    }
}

fn not_found(why: &str) -> Error {
    Error::new(ErrorKind::NotFound, format!("no auth.md sign-up was found at this URL: {why}"))
}
