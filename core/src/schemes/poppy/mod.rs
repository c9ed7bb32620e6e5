//! Personal Agent Protocol 1.0: a person's agent names its session on each request, and may add an access token.

mod company;
pub(crate) mod delegation;
mod operator;
pub(crate) mod session;
mod signer;
pub(crate) mod verify;

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

pub use operator::{Operator, OperatorConfig};
pub use signer::{Signer, SignerConfig};

use crate::errors::auth_error::{AuthCode, AuthError};

pub(crate) const NAME: &str = "poppy";
pub(crate) const SESSION_HEADER: &str = "Poppy-Session";
const VERSION_HEADER: &str = "Poppy-Version";
const VERSION: &str = "1.0";
const SESSION_ENDED: &str = "session_ended";

/// The refusal for a session that the app has ended. The agent then starts a new one.
pub fn session_ended() -> AuthError {
    AuthError::new(AuthCode::SessionEnded, "this session has ended; start a new one").named(SESSION_ENDED)
}

/// The `[poppy]` section.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Poppy"))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// Required: the agents that are admitted. Each is a table, or only its client id.
    #[serde(deserialize_with = "agents")]
    #[cfg_attr(test, schemars(with = "Vec<Agent>", extend("x-bare" = true)))]
    pub agents: Vec<Agent>,
    /// Where people sign in: one of the configured issuers. It is also this service's identifier, which without one is
    /// the origin of `public_url`.
    pub issuer: Option<String>,
    /// The APIs that `poppy.json` lists.
    pub apis: Vec<Api>,
    /// What each scope allows, in words for the person.
    pub scope_descriptions: BTreeMap<String, String>,
}

/// One personal agent.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "PoppyAgent"))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Agent {
    /// Required: the URL of its metadata document.
    pub client_id: String,
    /// Where its keys are. By default, that document says.
    pub jwks_url: Option<String>,
    /// Its keys themselves.
    pub jwks: Option<Value>,
}

/// One API of `poppy.json`.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "PoppyApi"))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Api {
    /// What the URL leads to.
    #[serde(rename = "type")]
    pub kind: ApiKind,
    /// A whole URL, or a path of this service, such as `/openapi.json`.
    pub url: String,
    /// What an agent can do with it.
    pub description: String,
}

/// The kinds of API.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ApiKind {
    /// An OpenAPI document.
    Openapi,
    /// An MCP endpoint.
    Mcp,
}

/// Reads each agent from a table or from a bare URL.
fn agents<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Agent>, D::Error> {
    struct Entry(Agent);
    struct Either;

    impl<'de> Visitor<'de> for Either {
        type Value = Entry;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a URL or a table")
        }

        fn visit_str<E>(self, url: &str) -> Result<Entry, E> {
            Ok(Entry(Agent { client_id: url.to_owned(), ..Agent::default() }))
        }

        fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Entry, A::Error> {
            Agent::deserialize(serde::de::value::MapAccessDeserializer::new(table)).map(Entry)
        }
    }

    impl<'de> Deserialize<'de> for Entry {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            deserializer.deserialize_struct("Agent", &["client_id", "jwks_url", "jwks"], Either)
        }
    }

    Ok(Vec::<Entry>::deserialize(deserializer)?.into_iter().map(|entry| entry.0).collect())
}
