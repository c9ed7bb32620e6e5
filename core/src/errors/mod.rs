//! The two kinds of error: a refused request, and every other failure.

pub(crate) mod auth_error;
pub(crate) mod error;
