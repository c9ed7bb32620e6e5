//! How scopes relate to each other, and how a client is told to ask for them.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::errors::error::Error;
use crate::text::encoding::quoted;

/// The `[scopes]` section.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Scopes"))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ScopesConfig {
    /// For each wider scope, the narrower ones that it counts for. Those may imply others in turn.
    pub implies: BTreeMap<String, Vec<String>>,
    /// The metadata's `scopes_supported`: what a client asks for if no challenge says. By default, the policy's scopes.
    pub advertise: Option<Vec<String>>,
    /// The name by which a client asks for a scope, where tokens call it something else, as Entra's do.
    pub request_as: BTreeMap<String, String>,
}

impl ScopesConfig {
    pub(crate) fn check(&self) -> Result<(), Error> {
        match self.advertise.iter().flatten().chain(self.request_as.values()).find(|scope| !is_scope_token(scope)) {
            Some(scope) => {
                Err(Error::config(format!("{} has a character that an OAuth scope cannot hold", quoted(scope))))
            }
            None => Ok(()),
        }
    }

    /// The scopes with all that they imply, or `None` if they imply nothing more.
    pub(crate) fn widen(&self, held: &[String]) -> Option<Vec<String>> {
        held.iter().find(|scope| self.implies.contains_key(*scope))?;
        let (mut all, mut next) = (held.to_vec(), 0);
        while let Some(scope) = all.get(next) {
            for implied in self.implies.get(scope).into_iter().flatten() {
                if !all.contains(implied) {
                    all.push(implied.clone());
                }
            }
            next += 1;
        }
        Some(all)
    }

    /// The name by which a client can ask an issuer for a scope. A role with a space in it has none.
    pub(crate) fn requestable<'a>(&'a self, scope: &'a str) -> Option<&'a str> {
        let name = self.request_as.get(scope).map_or(scope, String::as_str);
        // A client adds offline_access itself if it wants a refresh token, and a resource must not ask for it.
        (is_scope_token(name) && name != "offline_access").then_some(name)
    }
}

/// RFC 6749 section 3.3.
pub(crate) fn is_scope_token(scope: &str) -> bool {
    !scope.is_empty() && scope.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(&byte))
}
