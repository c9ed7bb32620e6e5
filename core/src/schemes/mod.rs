//! The ways in. No scheme imports another.

pub mod agent_id;
pub mod api_key;
pub mod auth_md;
pub mod introspection;
pub mod jwt;
pub mod mlauth;
pub mod moltbook;
pub mod web_bot_auth;

use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::errors::auth_error::AuthError;
use crate::identity::Facts;
use crate::jose::key_source::KeySource;
use crate::net::access::Stop;
use crate::request::context::Context;
use crate::signing::Headers;
use crate::store::SingleUse;
use crate::text::encoding::markdown_code;

pub(crate) trait Scheme: Send + Sync {
    fn name(&self) -> &'static str;

    /// How an agent gets in, for challenges, OpenAPI and `auth.md`.
    fn entrances(&self) -> Vec<Entrance>;

    /// The headers that it reads beside `Authorization` and those that describe the body, in lower case. `None` is any header.
    fn header_names(&self) -> Option<Vec<&str>>;

    /// Where this scheme's credential is, if the request has one. It does not check the credential.
    fn find(&self, context: &Context<'_>) -> Option<Slot>;

    /// Checks the credential. It changes no record, so it can be run again.
    fn verify(&self, context: &Context<'_>) -> Result<Proven, Stop>;

    /// Whether it would read the body: for the credential at `slot`, or to look for one if no header has any.
    fn reads_body(&self, _context: &Context<'_>, _slot: Option<Slot>) -> bool {
        false
    }

    /// Whether a route may name the text that was signed.
    fn takes_payload(&self) -> bool {
        false
    }

    /// Drops what it has cached under a subject's name.
    fn forget(&self, _subject: &str) {}

    fn key_sources(&self) -> Vec<&KeySource> {
        Vec::new()
    }

    /// The OAuth issuers whose tokens it takes, in the configured order.
    fn token_issuers(&self) -> Vec<TokenIssuer<'_>> {
        Vec::new()
    }

    /// Discovery documents of its own.
    fn documents(&self) -> Vec<Document> {
        Vec::new()
    }
}

/// The places that can hold a credential. Of several in one request, the earliest here decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Slot {
    /// `Authorization`, naming an issuer that is this scheme's own.
    OwnAuthorization,
    Authorization,
    /// `Authorization` with a word, such as `Bearer`, that another scheme takes first if it can.
    SharedAuthorization,
    Moltbook,
    Mlauth,
    ApiKey,
    Signature,
    Body,
    /// A value that is probably meant for something else. It is checked only if there is no other, to tell its sender
    /// what is wrong.
    Leftover,
}

/// A credential that has passed its scheme's checks.
pub(crate) struct Proven {
    pub(crate) facts: Arc<Facts>,
    pub(crate) single_use: Option<SingleUse>,
    /// The refusal for a second use, where it is not the usual one.
    pub(crate) replayed: Option<fn() -> AuthError>,
}

impl Proven {
    pub(crate) fn new(facts: impl Into<Arc<Facts>>, single_use: Option<SingleUse>) -> Self {
        Self { facts: facts.into(), single_use, replayed: None }
    }
}

/// An OAuth issuer, as `auth.md` and the resource metadata describe it.
pub(crate) struct TokenIssuer<'a> {
    pub(crate) name: &'a String,
    /// False for a name that stands for several tenants. Which of them a service admits is its own business.
    pub(crate) is_public: bool,
    /// Such as "An access token".
    pub(crate) kind: &'static str,
    pub(crate) audience: &'a [String],
    pub(crate) require_dpop: bool,
}

/// One way to present a credential.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Entrance {
    /// The scheme, as in [`Identity::scheme`](crate::Identity::scheme).
    pub scheme: &'static str,
    /// Its word in `WWW-Authenticate`, and in `Authorization` if it goes there.
    pub word: &'static str,
    /// The header that carries it.
    pub header: String,
    /// The headers that go with that one.
    pub other_headers: Vec<&'static str>,
    /// What an agent has to do, in Markdown.
    pub instructions: String,
    /// Who issues such credentials.
    pub authorization_servers: Vec<String>,
}

impl Entrance {
    fn new(scheme: &'static str, word: &'static str, header: &str, instructions: String) -> Self {
        let header = header.to_owned();
        Self { scheme, word, header, other_headers: Vec::new(), instructions, authorization_servers: Vec::new() }
    }

    /// The ways in for OAuth tokens: as Bearer, unless every issuer demands DPoP, and with DPoP.
    fn for_tokens(scheme: &'static str, token: &str, issuers: &[TokenIssuer<'_>]) -> Vec<Self> {
        let entrance = |word: &'static str, how: String| {
            let taken: Vec<_> = issuers.iter().filter(|issuer| word == "DPoP" || !issuer.require_dpop).collect();
            let line = |issuer: &&TokenIssuer<'_>| {
                let audiences: Vec<_> = issuer.audience.iter().map(|audience| markdown_code(audience)).collect();
                format!("\n- {} from {} for {}", issuer.kind, markdown_code(issuer.name), audiences.join(" or "))
            };
            let instructions = format!("{how}, with one of:\n{}", taken.iter().map(line).collect::<String>());
            let public = taken.iter().filter(|issuer| issuer.is_public).map(|issuer| issuer.name.clone());
            (!taken.is_empty())
                .then(|| Self::new(scheme, word, "Authorization", instructions).issued_by(public.collect()))
        };
        let bearer = entrance("Bearer", format!("Send `Authorization: Bearer <{token}>`"));
        let dpop = entrance("DPoP", format!("Send `Authorization: DPoP <{token}>` and a new `DPoP` proof (RFC 9449)"));
        bearer.into_iter().chain(dpop.map(|way| way.with_headers(&["DPoP"]))).collect()
    }

    fn with_headers(self, other_headers: &[&'static str]) -> Self {
        Self { other_headers: other_headers.to_vec(), ..self }
    }

    fn issued_by(self, authorization_servers: Vec<String>) -> Self {
        Self { authorization_servers, ..self }
    }
}

/// A file to serve.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Document {
    /// Where it belongs, from the service's root.
    pub path: String,
    /// The response headers, `Content-Type` among them.
    #[serde(serialize_with = "as_object")]
    #[cfg_attr(test, schemars(with = "std::collections::BTreeMap<String, String>"))]
    pub headers: Headers,
    /// Its text.
    pub body: String,
}

impl Document {
    pub(crate) fn new(path: &str, content_type: &str, body: String) -> Self {
        Self { path: path.to_owned(), headers: vec![("Content-Type".into(), content_type.into())], body }
    }
}

fn as_object<S: Serializer>(headers: &Headers, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(headers.iter().map(|(name, value)| (name, value)))
}
