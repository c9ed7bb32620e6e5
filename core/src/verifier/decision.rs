//! What a verifier decided, for hooks and counters.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use serde::Serialize;

use super::metrics::Histogram;
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::identity::{Facts, Identity};

/// The outcome of one verification, and how it came about.
pub struct Decision {
    pub(super) scheme: Option<&'static str>,
    pub(super) agent: Option<Arc<Facts>>,
    pub(super) elapsed: Duration,
    pub(super) cache_hit: bool,
    pub(super) repeats: bool,
    pub(super) result: Result<Identity, AuthError>,
}

impl Decision {
    /// The scheme whose credential decided, if there was one.
    pub fn scheme(&self) -> Option<&'static str> {
        self.scheme
    }

    /// The agent's id, once it is proven: a replay or a 403 has one, and a bad signature has none.
    pub fn id(&self) -> Option<&str> {
        self.agent.as_ref().map(|agent| agent.id.as_str())
    }

    /// Why the request was refused, if it was.
    pub fn code(&self) -> Option<AuthCode> {
        self.result.as_ref().err().map(AuthError::code)
    }

    /// The time taken, waits included.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// Whether it was decided without waiting for a hosted service.
    pub fn cache_hit(&self) -> bool {
        self.cache_hit
    }

    /// Whether it only confirms an earlier admission of the same request. Hooks and counters pass over these.
    pub fn repeats(&self) -> bool {
        self.repeats
    }

    /// The identity or the refusal.
    pub fn result(&self) -> Result<&Identity, &AuthError> {
        self.result.as_ref()
    }

    /// A number that two admissions share only if their identities are alike in every way, as those of one cached token
    /// are. It holds for as long as either is kept. It is for the Node module, and outside the stability promise.
    #[doc(hidden)]
    pub fn likeness(&self) -> Option<usize> {
        let identity = self.result.as_ref().ok().filter(|_| !self.repeats)?;
        // This decision holds two references. A third is a cache's, and without one the facts will not be seen again.
        let is_cached = Arc::strong_count(&identity.facts) > 2;
        let is_plain = identity.needed_scopes.is_empty() && identity.counted.is_empty() && identity.headers.is_empty();
        (is_cached && is_plain).then(|| Arc::as_ptr(&identity.facts).addr())
    }

    /// The same, to keep.
    pub fn into_result(self) -> Result<Identity, AuthError> {
        self.result
    }
}

impl fmt::Debug for Decision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Decision");
        fields.field("scheme", &self.scheme).field("id", &self.id()).field("code", &self.code());
        fields.field("elapsed", &self.elapsed).field("cache_hit", &self.cache_hit).finish()
    }
}

/// Totals since the verifier was made.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Counters {
    /// The requests admitted.
    pub admitted: u64,
    /// The requests refused, by code. A code that has not occurred is absent.
    pub refused: BTreeMap<&'static str, u64>,
    /// The decisions that waited for a hosted service.
    pub cache_misses: u64,
}

#[derive(Default)]
pub(super) struct Tally {
    admitted: AtomicU64,
    refused: [AtomicU64; AuthCode::ALL.len()],
    cache_misses: AtomicU64,
    pub(super) times: Histogram,
}

impl Tally {
    pub(super) fn count(&self, decision: &Decision) {
        decision.code().map_or(&self.admitted, |code| &self.refused[code as usize]).fetch_add(1, Relaxed);
        self.times.add(decision.elapsed);
        if !decision.cache_hit {
            self.cache_misses.fetch_add(1, Relaxed);
        }
    }

    pub(super) fn read(&self) -> Counters {
        let refused = AuthCode::ALL.iter().zip(&self.refused).map(|(code, count)| (code.as_str(), count.load(Relaxed)));
        Counters {
            admitted: self.admitted.load(Relaxed),
            refused: refused.filter(|(_, count)| *count > 0).collect(),
            cache_misses: self.cache_misses.load(Relaxed),
        }
    }
}
