//! Telling agents how to get in: challenges, `auth.md` and RFC 9728 metadata.

use std::sync::atomic::Ordering::Relaxed;

use serde_json::json;

use super::Verifier;
use crate::errors::auth_error::{AuthCode, AuthError};
use crate::request::called_url::{CalledUrl, PublicUrl};
use crate::request::context::Context;
use crate::schemes::Document;
use crate::text::encoding::markdown_code;

const INSTRUCTIONS: &str = "/auth.md";
const RESOURCE_METADATA: &str = "/.well-known/oauth-protected-resource";

impl Verifier {
    /// Makes every 401 point to the [`documents`](Self::documents), and gives the paths to serve them at.
    pub fn publish_documents(&self) -> Vec<String> {
        self.0.discoverable.store(true, Relaxed);
        self.documents("").into_iter().map(|document| document.path).collect()
    }

    /// `auth.md` and the metadata. Without a `public_url`, they take their origin from the URL that asked for them.
    pub fn documents(&self, request_url: &str) -> Vec<Document> {
        let base = self.base_url(request_url).unwrap_or_default();
        let mut documents = vec![
            Document::new(INSTRUCTIONS, "text/markdown; charset=utf-8", self.instructions(&base)),
            Document::new(RESOURCE_METADATA, "application/json", self.resource_metadata(&base)),
        ];
        documents.extend(self.0.schemes.iter().flat_map(|scheme| scheme.documents()));
        documents
    }

    /// Where the metadata is, once it is published. It is for the MCP adapters, and is outside the stability promise.
    #[doc(hidden)]
    pub fn metadata_url(&self, request_url: &str) -> Option<String> {
        self.published_base(request_url).map(|base| base + RESOURCE_METADATA)
    }

    /// Gives a 401 its `WWW-Authenticate`: the failed scheme's challenge, or every one if there was no credential.
    pub(super) fn challenge(&self, error: AuthError, scheme: Option<&str>, context: &Context<'_>) -> AuthError {
        let own = error.header("WWW-Authenticate");
        let challenges = match own {
            Some(own) => vec![own],
            None if error.status() != 401 => return error,
            None => {
                let failed = scheme.filter(|_| error.code() != AuthCode::MissingCredentials);
                let ways = self.0.entrances.iter().filter(|way| failed.is_none_or(|name| name == way.scheme));
                distinct(ways.map(|way| way.word))
            }
        };

        let base = self.published_base(&context.request.url);
        let point = |challenge: &&str| match &base {
            Some(base) if challenge.contains(' ') => {
                format!("{challenge}, resource_metadata=\"{base}{RESOURCE_METADATA}\"")
            }
            Some(base) => format!("{challenge} resource_metadata=\"{base}{RESOURCE_METADATA}\""),
            None => (*challenge).to_owned(),
        };
        let header = challenges.iter().map(point).collect::<Vec<_>>().join(", ");
        let error = error.with_header("WWW-Authenticate", header);
        match base {
            Some(base) => error.with_header("Link", format!("<{base}{INSTRUCTIONS}>; rel=\"help\"")),
            None => error,
        }
    }

    fn published_base(&self, request_url: &str) -> Option<String> {
        self.0.discoverable.load(Relaxed).then(|| self.base_url(request_url)).flatten()
    }

    fn base_url(&self, request_url: &str) -> Option<String> {
        self.0.public_url.as_ref().map(PublicUrl::base).or_else(|| CalledUrl::parse(request_url).origin)
    }

    fn instructions(&self, base: &str) -> String {
        let name = markdown_code(self.0.service_name.as_deref().unwrap_or(base));
        let mut text = format!(
            "# How an agent gets in to {name}\n\n\
             Send one of the credentials below with each request. A refusal is JSON: `code` names the reason \
             and `error` says how to mend it. After a 429 or a 503, wait for `Retry-After`.\n\n\
             Metadata: {}\n",
            markdown_code(&format!("{base}{RESOURCE_METADATA}"))
        );
        for way in &self.0.entrances {
            text += &format!("\n## {} ({})\n\n{}\n", way.word, markdown_code(way.scheme), way.instructions);
        }
        text
    }

    fn resource_metadata(&self, base: &str) -> String {
        let servers = distinct(self.0.entrances.iter().flat_map(|way| &way.authorization_servers));
        let takes_bearer = self.0.entrances.iter().any(|way| way.word == "Bearer");
        let mut metadata = json!({
            "resource": base,
            "resource_name": self.0.service_name,
            "resource_documentation": format!("{base}{INSTRUCTIONS}"),
            "authorization_servers": servers,
            "scopes_supported": self.0.policy.scopes(),
            "bearer_methods_supported": takes_bearer.then_some(["header"]),
        });
        if let Some(members) = metadata.as_object_mut() {
            // RFC 9728 section 3.2 leaves out what is empty.
            members.retain(|_, value| !value.is_null() && value.as_array().is_none_or(|list| !list.is_empty()));
        }
        metadata.to_string()
    }
}

fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
