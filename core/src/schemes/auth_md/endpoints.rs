//! The endpoints of a NoForm app.

use serde::Serialize;
use serde_json::{Value, json};

use super::discovery::Found;
use crate::errors::error::Error;
use crate::net::service::Service;

/// What NoForm tells an app's webhook of.
const EVENTS: [&str; 11] = [
    "registration.created",
    "claim.requested",
    "otp.generated",
    "claim.confirmed",
    "account.created",
    "verified.accepted",
    "registration.revoked",
    "registration.expired",
    "ratelimit.blocked",
    "cap.blocked",
    "abuse.flagged",
];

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

    /// The authorization server metadata (RFC 8414) of a NoForm app.
    pub(super) fn metadata(&self, scopes: &[String]) -> Value {
        json!({
            "issuer": self.issuer,
            "scopes_supported": scopes,
            "response_types_supported": ["none"],
            "grant_types_supported": ["urn:auth.md:user_claimed"],
            "agent_auth": {
                "register_uri": self.register_uri,
                "claim_uri": self.claim_uri,
                "complete_uri": self.complete_uri,
                "revocation_uri": self.revocation_uri,
                "introspection_uri": format!("{}/introspect", self.register_uri),
                "verify_uri": self.verify_uri,
                "identity_types_supported": ["user_claimed", "agent_verified"],
                "user_claimed_supported": ["anonymous", "email_required"],
                "agent_verified_supported": { "token_format": "jwt", "binding": "jti" },
                "events_supported": EVENTS,
            },
        })
    }

    /// The issuer is not compared with the document's address, since NoForm serves the document from each app's own
    /// host.
    pub(super) fn read(service: &Service, found: &Found) -> Result<Self, Error> {
        let (reply, source, block) = (&found.metadata, found.source.as_str(), &found.metadata.json["agent_auth"]);
        if found.is_open() {
            return Err(Error::input(
                "this service speaks the open WorkOS dialect of auth.md, whose client is AuthMdAgent, or OpenAgent in Rust",
            ));
        }
        if block["complete_uri"].is_null() {
            return Err(Error::input(
                "this service speaks a WorkOS draft of auth.md with neither identity_endpoint, as version 0.6 has, nor NoForm's complete_uri",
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
