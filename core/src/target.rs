//! The URL that a request was sent to, as its sender sees it.

use url::Url;

use crate::Error;

/// A URL cut into parts with nothing decoded, since signatures cover the path as it was sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Target {
    /// Lower case and without a default port. A request known only by its path has none.
    pub(crate) origin: Option<String>,
    pub(crate) path: String,
    pub(crate) query: Option<String>,
}

impl Target {
    pub(crate) fn parse(url: &str) -> Self {
        let (origin, path, query) = split(url);
        let path = if path.is_empty() { "/" } else { path };
        Self { origin: origin.and_then(normal_origin), path: path.to_owned(), query: query.map(str::to_owned) }
    }

    /// For a signer, which needs the whole address.
    pub(crate) fn absolute(url: &str) -> Result<Self, Error> {
        // A client escapes what cannot go on the wire. All else is signed exactly as given.
        let escaped = Url::parse(url).ok().filter(|_| !url.bytes().all(|byte| byte.is_ascii_graphic()));
        let target = Self::parse(escaped.as_ref().map_or(url, Url::as_str));
        match target.origin {
            Some(_) => Ok(target),
            None => Err(Error::input("the URL must be absolute, such as https://api.example.com/things")),
        }
    }

    /// The origin and the path: no query.
    pub(crate) fn resource(&self) -> Option<String> {
        Some(format!("{}{}", self.origin.as_ref()?, self.path))
    }
}

/// The address that agents call, for a service that cannot see it from behind a proxy.
#[derive(Clone, Debug)]
pub(crate) struct PublicUrl {
    origin: String,
    prefix: String,
}

impl PublicUrl {
    pub(crate) fn parse(text: &str) -> Result<Self, Error> {
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.filter(|url| url.query().is_none() && url.fragment().is_none());
        let url = url.ok_or_else(|| Error::config("expected a URL with no query, such as https://api.example.com"))?;
        Ok(Self { origin: url.origin().ascii_serialization(), prefix: url.path().trim_end_matches('/').to_owned() })
    }

    pub(crate) fn target(&self, url: &str) -> Target {
        let (_, path, query) = split(url);
        let path = format!("{}{}", self.prefix, if path.is_empty() { "/" } else { path });
        Target { origin: Some(self.origin.clone()), path, query: query.map(str::to_owned) }
    }

    pub(crate) fn base(&self) -> String {
        format!("{}{}", self.origin, self.prefix)
    }
}

fn split(url: &str) -> (Option<&str>, &str, Option<&str>) {
    let url = url.split_once('#').map_or(url, |(before, _)| before);
    let (url, query) = url.split_once('?').map_or((url, None), |(before, query)| (before, Some(query)));
    let Some((scheme, rest)) = url.split_once("://").filter(|(scheme, _)| !scheme.contains('/')) else {
        return (None, url, query);
    };
    let (origin, path) = url.split_at(scheme.len() + "://".len() + rest.find('/').unwrap_or(rest.len()));
    (Some(origin), path, query)
}

/// A `Host` header is the sender's text, and an origin ends up in headers and documents.
fn normal_origin(origin: &str) -> Option<String> {
    let url = Url::parse(origin).ok().filter(|url| matches!(url.scheme(), "http" | "https" | "ws" | "wss"))?;
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._:/[]".contains(&byte);
    Some(url.origin().ascii_serialization()).filter(|origin| origin.bytes().all(is_plain))
}
