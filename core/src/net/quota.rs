//! What a hosted service says about its rate limit.

use std::time::UNIX_EPOCH;

use serde::Serialize;
use serde_json::Value;

use super::transport::HttpResponse;
use crate::host::clock::{ceil_secs, parse_moment};

/// A reply's `X-RateLimit-*` headers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Quota {
    /// The calls allowed in one window.
    pub limit: Option<u64>,
    /// The calls left in this one.
    pub remaining: Option<u64>,
    /// When it ends, in milliseconds since the Unix epoch.
    pub reset_ms: Option<i64>,
}

impl Quota {
    pub(super) fn read(response: &HttpResponse) -> Option<Self> {
        let quota = Self {
            limit: response.header("x-ratelimit-limit").and_then(|text| text.parse().ok()),
            remaining: response.header("x-ratelimit-remaining").and_then(|text| text.parse().ok()),
            reset_ms: response.header("x-ratelimit-reset").and_then(parse_moment),
        };
        (quota != Self::default()).then_some(quota)
    }

    /// When calls may resume, if none is left.
    pub(crate) fn spent_until_ms(self) -> Option<i64> {
        self.reset_ms.filter(|_| self.remaining == Some(0))
    }
}

/// The wait that a reply asks for, in whichever way it says so.
pub(super) fn retry_after_secs(response: &HttpResponse, body: &Value, now_ms: i64) -> Option<u64> {
    let until = |moment_ms: i64| ceil_secs(moment_ms.saturating_sub(now_ms));
    let seconds = |amount: f64| amount.ceil() as u64;
    let header = response.header("retry-after").and_then(|text| {
        let date = || httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok();
        text.parse().ok().map(seconds).or_else(|| Some(until(i64::try_from(date()?.as_millis()).ok()?)))
    });
    let member = |name: &str| body[name].as_f64().or_else(|| body[name].as_str()?.parse().ok());
    header
        .or_else(|| member("retry_after_seconds").map(seconds))
        .or_else(|| member("retry_after_minutes").map(|minutes| seconds(minutes * 60.0)))
        .or_else(|| Quota::read(response)?.reset_ms.filter(|_| response.status == 429).map(until))
}
