//! The vendors' rate limits, as fixed windows.

use std::collections::HashMap;

use crate::support::now_ms;

#[derive(Default)]
pub(crate) struct Limiter(HashMap<String, (u32, i64)>);

pub(crate) struct Usage {
    pub(crate) is_over: bool,
    pub(crate) remaining: u32,
    pub(crate) reset_ms: i64,
}

impl Limiter {
    pub(crate) fn count(&mut self, name: &str, most: u32, window_secs: i64) -> Usage {
        let now_ms = now_ms();
        self.0.retain(|_, (_, reset_ms)| now_ms < *reset_ms);
        let (calls, reset_ms) = self.0.entry(name.to_owned()).or_insert((0, now_ms + window_secs * 1000));
        *calls = calls.saturating_add(1);
        Usage { is_over: *calls > most, remaining: most.saturating_sub(*calls), reset_ms: *reset_ms }
    }

    pub(crate) fn reset(&mut self) {
        self.0.clear();
    }
}

impl Usage {
    pub(crate) fn wait_secs(&self) -> i64 {
        (self.reset_ms - now_ms()) / 1000 + 1
    }
}
