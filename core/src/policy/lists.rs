//! Allow and deny lists, and the names under which an agent is found in them.

use std::collections::HashSet;

use crate::errors::error::Error;
use crate::identity::{Facts, ISSUED_SCHEMES, SCHEMES};
use crate::text::encoding::quoted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Id,
    Actor,
    Owner,
}

#[derive(Debug)]
pub(super) struct Lists {
    kind: Kind,
    allow: Option<HashSet<String>>,
    deny: HashSet<String>,
}

impl Lists {
    pub(super) fn new(kind: Kind, allow: Option<Vec<String>>, deny: Vec<String>) -> Result<Self, Error> {
        let checked = |names: Vec<String>| names.iter().map(|name| kind.checked(name.trim())).collect::<Result<_, _>>();
        Ok(Self { kind, allow: allow.map(checked).transpose()?, deny: checked(deny)? })
    }

    pub(super) fn is_exclusive(&self) -> bool {
        self.allow.is_some()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.allow.is_none() && self.deny.is_empty()
    }

    pub(super) fn admits(&self, agent: &Facts) -> bool {
        if self.is_empty() {
            return true;
        }
        let own = self.kind.names(agent);
        // What is denied as a token stays denied when it comes with a session.
        let as_token = agent.token.iter().flat_map(|token| self.kind.names(token));
        let is_denied = own.iter().cloned().chain(as_token).any(|name| self.deny.contains(&name));
        !is_denied && self.allow.as_ref().is_none_or(|allowed| own.iter().any(|name| allowed.contains(name)))
    }
}

impl Kind {
    fn names(self, agent: &Facts) -> Vec<String> {
        match self {
            Self::Id => {
                let by_thumbprint = agent.key.iter().map(|key| format!("{}:{}", agent.scheme, key.thumbprint()));
                by_thumbprint.chain([agent.id.clone()]).collect()
            }
            Self::Actor => agent.actor_name().into_iter().collect(),
            Self::Owner => {
                let Some(owner) = agent.owner.name() else { return Vec::new() };
                let in_session = agent.token.as_ref().map(|_| format!("{}:{owner}", agent.scheme));
                in_session.into_iter().chain([agent.owner_name(owner)]).collect()
            }
        }
    }

    /// A name that could never match is refused, since a mistyped `deny` would let its agent in.
    fn checked(self, name: &str) -> Result<String, Error> {
        let (scheme, rest) = name.split_once(':').unwrap_or_default();
        let problem = match (scheme, self) {
            _ if !SCHEMES.contains(&scheme) => "must begin with its scheme, as in \"mlauth:some-name\"".to_owned(),
            _ if ISSUED_SCHEMES.contains(&scheme) && !rest.contains('#') => {
                format!("must read {scheme}:<issuer>#<subject>")
            }
            ("poppy", Self::Id) if !rest.contains('#') => {
                "must read poppy:<client_id>#<sub>; a whole agent is an actor".to_owned()
            }
            ("poppy", Self::Actor) if rest.contains('#') => "must read poppy:<client_id>".to_owned(),
            ("poppy", Self::Owner) if rest.contains('#') && rest.starts_with("http") => {
                "must read poppy:<owner>".to_owned()
            }
            (_, Self::Actor) if scheme != "poppy" && !ISSUED_SCHEMES.contains(&scheme) => {
                "can never match: its scheme names no actor".to_owned()
            }
            _ => return Ok(name.to_owned()),
        };
        Err(Error::config(format!("{} {problem}", quoted(name))))
    }
}
