//! State that must not be inherited through `fork`.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A value that is made on first use, and made again in a forked child.
///
/// A child has none of its parent's threads and shares its sockets, so a pool or a
/// fetch in flight that it inherited would hang or interleave with the parent's.
pub(crate) struct PerProcess<T>(Mutex<Option<(u32, Arc<T>)>>);

impl<T> PerProcess<T> {
    pub(crate) const fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// This process's value.
    pub(crate) fn get(&self, make: impl FnOnce() -> T) -> Arc<T> {
        let pid = std::process::id();
        if let Some((owner, value)) = &*lock(&self.0)
            && *owner == pid
        {
            return Arc::clone(value);
        }
        // Made outside the lock, so that a fork meanwhile does not inherit it held.
        let fresh = Arc::new(make());
        let mut slot = lock(&self.0);
        // Dropping the parent's value could close connections that it still uses.
        std::mem::forget(slot.take_if(|(owner, _)| *owner != pid));
        Arc::clone(&slot.get_or_insert((pid, fresh)).1)
    }
}

/// Takes the lock even if a thread panicked while holding it. No code in this crate leaves locked data half changed.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
