//! A token that is renewed before it expires.

use std::sync::Mutex;

use crate::errors::error::Error;
use crate::host::clock::{Clock, SystemClock};
use crate::host::process::lock;

/// Renewal begins this long before the end, or half way through a shorter life.
const MARGIN_MS: i64 = 60_000;

pub(crate) struct Lease<T> {
    value: T,
    renew_ms: i64,
    expires_ms: i64,
}

impl<T> Lease<T> {
    pub(crate) fn new(value: T, lifetime_ms: i64) -> Self {
        let expires_ms = SystemClock.now_ms().saturating_add(lifetime_ms);
        Self { value, renew_ms: expires_ms - MARGIN_MS.min(lifetime_ms / 2), expires_ms }
    }
}

pub(crate) struct Renewing<T>(Mutex<Option<Lease<T>>>);

impl<T: Clone> Renewing<T> {
    pub(crate) fn new(first: Option<Lease<T>>) -> Self {
        Self(Mutex::new(first))
    }

    /// The lock is held throughout, since a refresh token may work only once.
    pub(crate) fn get(&self, renew: impl FnOnce(Option<&T>) -> Result<Lease<T>, Error>) -> Result<T, Error> {
        let mut held = lock(&self.0);
        if let Some(lease) = held.as_ref().filter(|lease| SystemClock.now_ms() < lease.renew_ms) {
            return Ok(lease.value.clone());
        }
        match renew(held.as_ref().map(|lease| &lease.value)) {
            Ok(lease) => Ok(held.insert(lease).value.clone()),
            // If an early renewal fails, the old token is used for as long as it is good.
            Err(error) => held
                .as_ref()
                .filter(|old| SystemClock.now_ms() < old.expires_ms)
                .map(|old| old.value.clone())
                .ok_or(error),
        }
    }
}
