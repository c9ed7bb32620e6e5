//! The sandbox's own calls, which never leave the machine.

use std::time::Duration;

use doorward::internal::is_loopback;
use serde_json::Value;
use url::Url;

pub(crate) fn loopback_url(text: &str) -> Option<Url> {
    Url::parse(text).ok().filter(|url| url.scheme() == "http" && is_loopback(url))
}

pub(crate) fn get_json(url: &Url) -> Option<Value> {
    serde_json::from_str(&agent().get(url.as_str()).call().ok()?.body_mut().read_to_string().ok()?).ok()
}

pub(crate) fn post_json(url: &Url, header: (&str, &str), body: &str) -> Result<(), ureq::Error> {
    agent().post(url.as_str()).header(header.0, header.1).content_type("application/json").send(body).map(drop)
}

fn agent() -> ureq::Agent {
    ureq::Agent::config_builder()
        .proxy(None)
        .max_redirects(0)
        .timeout_global(Some(Duration::from_secs(2)))
        .build()
        .new_agent()
}
