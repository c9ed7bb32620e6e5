//! Which URLs may be fetched.

use url::{Host, Url};

use crate::errors::error::Error;

/// HTTPS, or HTTP that never leaves the machine. No message quotes the URL, which may hold a password.
pub(crate) fn fetchable_url(text: &str) -> Result<Url, Error> {
    let url = Url::parse(text).map_err(|_| Error::config("expected a whole URL, beginning https://"))?;
    if !(url.scheme() == "https" || url.scheme() == "http" && is_loopback(&url)) {
        return Err(Error::config("the URL must be HTTPS; HTTP is accepted only on loopback"));
    }
    if !url.username().is_empty() || url.password().is_some() {
        return Err(Error::config("the URL must not hold a user name or a password"));
    }
    Ok(url)
}

/// A fetchable URL that paths can be appended to.
pub(crate) fn base_url(text: &str) -> Result<String, Error> {
    let url = fetchable_url(text)?;
    if url.query().is_some() || url.fragment().is_some() {
        return Err(Error::config("the URL must have no query and no fragment"));
    }
    Ok(url.as_str().trim_end_matches('/').to_owned())
}

/// A URL that the document at `source` names. A remote document may not point at this machine.
pub(crate) fn linked_url(text: &str, source: &str) -> Result<String, Error> {
    let url = fetchable_url(text)?;
    if is_loopback(&url) && !Url::parse(source).is_ok_and(|source| is_loopback(&source)) {
        return Err(Error::config("a remote document may not name a loopback URL"));
    }
    Ok(url.into())
}

/// Whether the URL names this machine.
#[must_use]
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}
