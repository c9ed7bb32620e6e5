//! Live and sandbox API keys.

use serde::{Deserialize, Serialize};

/// Which data an API key is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(rename_all = "snake_case")]
pub enum Environment {
    /// Production.
    #[default]
    Live,
    /// Testing.
    Sandbox,
}

impl Environment {
    /// The word in a key.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Sandbox => "sandbox",
        }
    }

    /// Reads `<prefix>_<live|sandbox>_<secret>`.
    pub(crate) fn of_key(key: &str) -> Option<Self> {
        let (before_secret, _) = key.rsplit_once('_')?;
        let named = |word: &str| [Self::Live, Self::Sandbox].into_iter().find(|known| known.as_str() == word);
        before_secret.split('_').skip(1).find_map(named)
    }
}
