//! The time, ids and errors, as every part of the sandbox makes them.

use doorward::{Error, ErrorKind};
use serde_json::{Map, Value};

pub(crate) fn now_ms() -> i64 {
    doorward::Clock::now_ms(&doorward::SystemClock)
}

pub(crate) fn now_text() -> String {
    doorward::internal::format_rfc3339(now_ms())
}

pub(crate) fn bad_input(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidInput, message)
}

pub(crate) fn uuid() -> Result<String, Error> {
    let hex = doorward::internal::random_hex()?;
    Ok(format!("{}-{}-4{}-8{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..]))
}

pub(crate) fn object(value: Value) -> Map<String, Value> {
    serde_json::from_value(value).unwrap_or_default()
}
