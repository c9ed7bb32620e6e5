//! The documents that tell agents how to get in: `auth.md`, and RFC 9728 metadata for each resource.

use std::sync::atomic::Ordering::Relaxed;

use serde_json::json;

use super::Verifier;
use crate::jose::dpop;
use crate::request::Request;
use crate::request::called_url::{CalledUrl, PublicUrl};
use crate::request::context::Context;
use crate::schemes::{Document, Site};
use crate::text::encoding::{markdown_code, path_in_header};

pub(super) const INSTRUCTIONS: &str = "/auth.md";
const RESOURCE_METADATA: &str = "/.well-known/oauth-protected-resource";
/// The documents are public, and a client in a browser sends headers of its own when it asks for them.
const CROSS_ORIGIN: [(&str, &str); 2] = [("Access-Control-Allow-Origin", "*"), ("Access-Control-Allow-Headers", "*")];

impl Verifier {
    /// Makes every 401 point to the [`documents`](Self::documents), and gives the paths to serve them at.
    pub fn publish_documents(&self) -> Vec<String> {
        self.0.discoverable.store(true, Relaxed);
        self.documents("").into_iter().map(|document| document.path).collect()
    }

    /// `auth.md` and the metadata. Without a `public_url`, they take their origin from the URL that asked for them.
    pub fn documents(&self, request_url: &str) -> Vec<Document> {
        self.documents_for(&Request::new("GET", request_url))
    }

    /// Like [`documents`](Self::documents), for a request that may have a `root_path`.
    pub fn documents_for(&self, request: &Request) -> Vec<Document> {
        // Whatever comes before a document's own path is where the documents are mounted.
        let path = CalledUrl::parse(&request.url).path;
        let mount = path.split_once("/.well-known/").map(|(mount, _)| mount).or(path.strip_suffix(INSTRUCTIONS));
        let site = self.site(&self.context(request, false), mount.unwrap_or_default()).unwrap_or_default();
        let metadata = |path: &str, resource: &str| {
            let text = self.resource_metadata(&site, &CalledUrl::parse(resource), path.is_empty());
            Document::new(&format!("{RESOURCE_METADATA}{path}"), "application/json", text)
        };

        let instructions = Document::new(INSTRUCTIONS, "text/markdown; charset=utf-8", self.instructions(&site));
        let mut documents = vec![instructions, metadata("", &site.base)];
        documents.extend(self.0.schemes.iter().flat_map(|scheme| scheme.documents(&site)));
        let paths = distinct(self.0.resources.paths());
        documents.extend(paths.into_iter().map(|path| metadata(path, &format!("{}{path}", site.origin))));
        for document in &mut documents {
            document.headers.extend(CROSS_ORIGIN.map(|(name, value)| (name.into(), value.into())));
        }
        documents
    }

    /// Where a request's metadata is, once published. It is for the MCP adapters, and outside the stability promise.
    #[doc(hidden)]
    pub fn metadata_url(&self, request: &Request) -> Option<String> {
        let context = self.context(request, false);
        self.published_site(&context).map(|site| self.metadata_address(&site, &context))
    }

    pub(super) fn published_site(&self, context: &Context<'_>) -> Option<Site> {
        self.0.discoverable.load(Relaxed).then(|| self.site(context, &context.documents_path())).flatten()
    }

    /// The document of the resource that was called, which is the root one unless a longer audience names it.
    pub(super) fn metadata_address(&self, site: &Site, context: &Context<'_>) -> String {
        let resource = self.0.resources.around(&context.called_url());
        let own = resource.filter(|_| resource != self.0.resources.around(&CalledUrl::parse(&site.base)));
        let path = own.map_or("", |(_, url)| url.path.trim_end_matches('/'));
        format!("{}{RESOURCE_METADATA}{}", site.documents, path_in_header(path))
    }

    fn site(&self, context: &Context<'_>, mount: &str) -> Option<Site> {
        let CalledUrl { origin, path, .. } = context.address_of(&format!("{mount}/"));
        let origin = origin?;
        let base = self.0.public_url.as_ref().map_or_else(|| origin.clone(), PublicUrl::base);
        let documents = format!("{origin}{}", path_in_header(path.trim_end_matches('/')));
        Some(Site { documents, origin, base, name: self.0.service_name.clone().unwrap_or_default() })
    }

    fn instructions(&self, site: &Site) -> String {
        let name = markdown_code(self.0.service_name.as_deref().unwrap_or(&site.base));
        let mut text = format!(
            "# How an agent gets in to {name}\n\n\
             Send one of the credentials below with each request. A refusal is JSON: `code` names the reason \
             and `error` says how to mend it. After a 429 or a 503, wait for `Retry-After`.\n\n\
             Metadata: {}\n",
            markdown_code(&format!("{}{RESOURCE_METADATA}", site.documents))
        );
        for way in &self.0.entrances {
            text += &format!("\n## {} ({})\n\n{}\n", way.word, markdown_code(way.scheme), way.instructions);
        }
        text
    }

    /// The root document names every issuer, and a path's document names those that issue tokens for it.
    fn resource_metadata(&self, site: &Site, url: &CalledUrl, is_root: bool) -> String {
        let resources = &self.0.resources;
        let audience = resources.around(url).map(|(written, _)| written);
        let own = audience.filter(|_| !is_root);
        let others = self.0.entrances.iter().flat_map(|way| &way.authorization_servers).filter(|_| own.is_none());
        let scopes = self.0.scopes.advertise.as_deref().unwrap_or(self.0.policy.scopes());
        let takes_bearer = self.0.entrances.iter().any(|way| way.word == "Bearer");
        let mut metadata = json!({
            "resource": audience.unwrap_or(&site.base),
            "resource_name": self.0.service_name,
            "resource_documentation": format!("{}{INSTRUCTIONS}", site.documents),
            "authorization_servers": distinct(resources.issuers(own).chain(others)),
            "scopes_supported": distinct(scopes.iter().filter_map(|scope| self.0.scopes.requestable(scope))),
            "bearer_methods_supported": takes_bearer.then_some(["header"]),
            "dpop_signing_alg_values_supported": (!resources.is_empty()).then(dpop::algorithms),
            "dpop_bound_access_tokens_required": (resources.require_dpop() && !takes_bearer).then_some(true),
        });
        self.0.schemes.iter().filter(|_| is_root).for_each(|scheme| scheme.amend_root_metadata(&mut metadata, site));
        if let Some(members) = metadata.as_object_mut() {
            // RFC 9728 section 3.2 leaves out what is empty.
            members.retain(|_, value| !value.is_null() && value.as_array().is_none_or(|list| !list.is_empty()));
        }
        metadata.to_string()
    }
}

pub(super) fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
