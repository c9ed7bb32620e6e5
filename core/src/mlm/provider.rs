//! An identity provider that a tenant trusts.

use serde::Deserialize;
use serde_json::{Map, Value, json};
use url::Url;

use crate::errors::error::Error;
use crate::text::json;

/// An external auth provider. Of its names on the wire, only `provider_id` and `auto_create_users` are confirmed.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Provider {
    /// What an exchange calls it: 1 to 100 characters.
    pub provider_id: String,
    /// HTTPS.
    pub issuer_url: String,
    /// HTTPS.
    pub jwks_uri: String,
    /// At least one.
    pub allowed_audiences: Vec<String>,
    /// By default, the id.
    pub display_name: Option<String>,
    /// Whether a first exchange creates the user. The platform's default is true.
    pub auto_create_users: Option<bool>,
    /// More fields for the request. One that is null removes the field of that name.
    pub extra: Map<String, Value>,
}

impl Provider {
    pub(super) fn body(&self) -> Result<Value, Error> {
        let display_name = self.display_name.as_ref().unwrap_or(&self.provider_id);
        for (name, text, most) in [("provider_id", &self.provider_id, 100), ("display_name", display_name, 255)] {
            if !(1..=most).contains(&text.chars().count()) {
                return Err(Error::input(format!("{name} must have 1 to {most} characters")));
            }
        }
        for (name, url) in [("issuer_url", &self.issuer_url), ("jwks_uri", &self.jwks_uri)] {
            if !Url::parse(url).is_ok_and(|url| url.scheme() == "https") {
                return Err(Error::input(format!("{name} must be an HTTPS URL")));
            }
        }
        if self.allowed_audiences.is_empty() || self.allowed_audiences.iter().any(String::is_empty) {
            return Err(Error::input("allowed_audiences must name at least one audience"));
        }
        let known = json!({
            "provider_id": self.provider_id,
            "display_name": display_name,
            "issuer_url": self.issuer_url,
            "jwks_uri": self.jwks_uri,
            "allowed_audiences": self.allowed_audiences,
            "auto_create_users": self.auto_create_users,
        });
        Ok(json::with_extra(known, self.extra.clone()))
    }
}
