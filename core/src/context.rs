//! A request as a scheme may read it: within the limits, and from the agent's point of view.

use crate::net::Access;
use crate::target::{PublicUrl, Target};
use crate::{AuthCode, AuthError, LimitsConfig, Request};

pub(crate) struct Context<'a> {
    pub(crate) request: &'a Request,
    pub(crate) access: Access,
    pub(crate) limits: &'a LimitsConfig,
    pub(crate) public_url: Option<&'a PublicUrl>,
}

impl<'a> Context<'a> {
    pub(crate) fn now_ms(&self) -> i64 {
        self.access.now_ms
    }

    pub(crate) fn has_header(&self, name: &str) -> bool {
        self.request.values(name).next().is_some()
    }

    /// A header that may be sent once. Of two, a proxy and this service might each believe a different one.
    pub(crate) fn header(&self, name: &str) -> Result<Option<&'a str>, AuthError> {
        let mut values = self.request.values(name);
        let Some(value) = values.next() else { return Ok(None) };
        self.check_size(name, value.len())?;
        match values.next() {
            Some(_) => Err(AuthError::malformed(format!("send one {name} header, not several"))),
            None => Ok(Some(value)),
        }
    }

    pub(crate) fn required_header(&self, name: &str) -> Result<&'a str, AuthError> {
        let value = self.header(name)?.filter(|value| !value.is_empty());
        value.ok_or_else(|| AuthError::malformed(format!("the {name} header is missing")))
    }

    /// A header that may be spread over several lines.
    pub(crate) fn joined_header(&self, name: &str) -> Result<Option<String>, AuthError> {
        let values: Vec<_> = self.request.values(name).collect();
        self.check_size(name, values.iter().map(|value| value.len()).sum())?;
        Ok((!values.is_empty()).then(|| values.join(", ")))
    }

    /// What follows `word` in the `Authorization` header, which the verifier has already counted and measured.
    pub(crate) fn authorization(&self, word: &str) -> Option<&'a str> {
        let value = self.request.values("Authorization").next()?;
        let (sent, credential) = value.split_once([' ', '\t']).unwrap_or((value, ""));
        sent.eq_ignore_ascii_case(word).then(|| credential.trim_ascii())
    }

    pub(crate) fn body(&self) -> Result<&'a [u8], AuthError> {
        let most = self.limits.max_body_bytes;
        if self.request.body.len() > most {
            return Err(AuthError::new(AuthCode::TooLarge, format!("the body is over the limit of {most} bytes")));
        }
        Ok(&self.request.body)
    }

    pub(crate) fn target(&self) -> Target {
        let url = &self.request.url;
        self.public_url.map_or_else(|| Target::parse(url), |public_url| public_url.target(url))
    }

    fn check_size(&self, name: &str, bytes: usize) -> Result<(), AuthError> {
        let most = self.limits.max_header_bytes;
        if bytes > most {
            return Err(AuthError::new(
                AuthCode::TooLarge,
                format!("the {name} header is over the limit of {most} bytes"),
            ));
        }
        Ok(())
    }
}
