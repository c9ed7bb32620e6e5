//! Which endpoint a token goes to. It goes to one or to none: trying each would show one issuer another's tokens.

use super::Config;
use crate::errors::error::Error;
use crate::jose::token::unverified_claims;
use crate::text::encoding::quoted;
use crate::text::json;

/// The tokens that other sections of the configuration take.
pub(crate) struct Others {
    /// The issuers whose JWTs are checked without asking them.
    pub(crate) jwt_issuers: Vec<String>,
    /// With `[auth_md]`, the prefix of its credentials, which is empty if it names none.
    pub(crate) auth_md_prefix: Option<String>,
}

pub(super) struct Routing {
    /// For each entry: its issuer, and the prefix of its opaque tokens if it takes any.
    entries: Vec<(String, Option<String>)>,
    others: Others,
}

impl Routing {
    pub(super) fn new(configs: &[Config], others: Others) -> Result<Self, Error> {
        let prefix = |config: &Config| config.opaque_tokens.then(|| config.prefix.clone().unwrap_or_default());
        let entries: Vec<_> = configs.iter().map(|config| (config.issuer.clone(), prefix(config))).collect();
        for (index, (issuer, prefix)) in entries.iter().enumerate() {
            let earlier = &entries[..index];
            if earlier.iter().any(|(known, _)| known == issuer) {
                return Err(Error::config(format!("the issuer {} is listed twice", quoted(issuer))));
            }
            let mut rivals = earlier
                .iter()
                .map(|(name, prefix)| (quoted(name), prefix))
                .chain([("[auth_md]".into(), &others.auth_md_prefix)]);
            if let Some((rival, _)) =
                rivals.find(|(_, theirs)| prefix.as_deref().zip(theirs.as_deref()).is_some_and(overlap))
            {
                return Err(Error::config(format!(
                    "{} and {rival} would both take the same opaque tokens; give each a `prefix` of its own",
                    quoted(issuer)
                )));
            }
        }
        Ok(Self { entries, others })
    }

    /// The number of the entry that takes this token.
    pub(super) fn entry_for(&self, token: &str) -> Option<usize> {
        let has =
            |prefix: &Option<String>| prefix.as_ref().is_some_and(|own| !own.is_empty() && token.starts_with(own));
        if let Some(claims) = unverified_claims(token) {
            let named =
                json::text(&claims, "iss").filter(|name| !self.others.jwt_issuers.iter().any(|own| own == name))?;
            return self.entries.iter().position(|(issuer, _)| issuer == named);
        }
        let takes_the_rest = |(_, prefix): &(_, Option<String>)| prefix.as_deref() == Some("");
        let the_rest = || self.entries.iter().position(takes_the_rest).filter(|_| !has(&self.others.auth_md_prefix));
        self.entries.iter().position(|(_, prefix)| has(prefix)).or_else(the_rest)
    }
}

/// One section may have no prefix, and then takes what no other's prefix does.
fn overlap((first, second): (&str, &str)) -> bool {
    first.is_empty() == second.is_empty() && (first.starts_with(second) || second.starts_with(first))
}
