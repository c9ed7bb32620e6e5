//! The stand-ins, and the parts that they share. None knows of the sandbox around it.

pub(crate) mod auth_md;
pub(crate) mod auth_md_open;
pub(crate) mod grants;
pub(crate) mod issuer;
pub(crate) mod limiter;
pub(crate) mod mlauth;
pub(crate) mod mlm;
pub(crate) mod moltbook;
mod outbound;
pub(crate) mod sso;
