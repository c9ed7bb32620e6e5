//! A verifier's totals in Prometheus's text format, version 0.0.4.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::decision::Tally;
use crate::errors::auth_error::AuthCode;

/// From a cached token, through a signature and a round trip to Redis, to a hosted service's timeout.
const BOUNDS_US: [u64; 14] =
    [10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, 25_000, 100_000, 250_000, 1_000_000, 10_000_000];

#[derive(Default)]
pub(super) struct Histogram {
    /// One more than the bounds, for what is over them all.
    counts: [AtomicU64; BOUNDS_US.len() + 1],
    total_ns: AtomicU64,
}

impl Histogram {
    pub(super) fn add(&self, elapsed: Duration) {
        let nanos = u64::try_from(elapsed.as_nanos()).unwrap_or(u64::MAX);
        self.counts[BOUNDS_US.partition_point(|bound| bound * 1000 < nanos)].fetch_add(1, Relaxed);
        self.total_ns.fetch_add(nanos, Relaxed);
    }
}

pub(super) fn text(tally: &Tally) -> String {
    let counters = tally.read();
    let family = |name: &str, kind: &str, help: &str| format!("# HELP {name} {help}\n# TYPE {name} {kind}\n");

    let mut text = family("doorward_admitted_total", "counter", "The requests admitted.");
    text += &format!("doorward_admitted_total {}\n", counters.admitted);
    // Every code is there from the start, since a rate misses the first count of a new series.
    text += &family("doorward_refused_total", "counter", "The requests refused, by code.");
    for code in AuthCode::ALL.iter().map(|code| code.as_str()) {
        text += &format!("doorward_refused_total{{code=\"{code}\"}} {}\n", counters.refused.get(code).unwrap_or(&0));
    }
    text += &family("doorward_cache_misses_total", "counter", "The decisions that waited for a hosted service.");
    text += &format!("doorward_cache_misses_total {}\n", counters.cache_misses);

    text += &family("doorward_decision_seconds", "histogram", "The time to decide, waits included.");
    let bounds = BOUNDS_US.iter().map(|&bound| (bound as f64 / 1e6).to_string()).chain(["+Inf".to_owned()]);
    let mut count = 0;
    for (bound, within) in bounds.zip(&tally.times.counts) {
        count += within.load(Relaxed);
        text += &format!("doorward_decision_seconds_bucket{{le=\"{bound}\"}} {count}\n");
    }
    let total_secs = tally.times.total_ns.load(Relaxed) as f64 / 1e9;
    text + &format!("doorward_decision_seconds_sum {total_secs}\ndoorward_decision_seconds_count {count}\n")
}
