//! A request and a reply, as the stand-ins see them.

use doorward::{Document, Error};
use serde_json::{Value, json};

/// Either side is sent. The error side lets a handler leave early with `?`.
pub(super) type Answer = Result<Outgoing, Outgoing>;

#[derive(Default)]
pub(super) struct Incoming {
    pub(super) method: String,
    pub(super) path: String,
    pub(super) query: String,
    pub(super) headers: hyper::HeaderMap,
    /// Null when the body is not JSON.
    pub(super) json: Value,
}

impl Incoming {
    pub(super) fn with_json(json: Value) -> Self {
        Self { json, ..Self::default() }
    }

    pub(super) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub(super) fn bearer(&self) -> Option<&str> {
        self.header("authorization")?.strip_prefix("Bearer ")
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.json[name].as_str()
    }

    pub(super) fn required(&self, name: &str) -> Result<&str, Outgoing> {
        self.text(name).ok_or_else(|| Outgoing::error(400, &format!("Missing {name}")))
    }

    pub(super) fn parameter(&self, wanted: &str) -> Option<String> {
        url::form_urlencoded::parse(self.query.as_bytes())
            .find(|(name, _)| name == wanted)
            .map(|(_, value)| value.into_owned())
    }
}

pub(super) struct Outgoing {
    pub(super) status: u16,
    pub(super) headers: Vec<(String, String)>,
    pub(super) body: String,
}

impl Outgoing {
    pub(super) fn json(status: u16, body: &Value) -> Self {
        Self::text(status, "application/json", body.to_string())
    }

    pub(super) fn ok(body: &Value) -> Answer {
        Ok(Self::json(200, body))
    }

    pub(super) fn error(status: u16, message: &str) -> Self {
        Self::json(status, &json!({ "error": message }))
    }

    pub(super) fn coded(status: u16, code: &str, message: &str) -> Self {
        Self::json(status, &json!({ "error": message, "code": code }))
    }

    pub(super) fn not_found() -> Self {
        Self::error(404, "Not found")
    }

    pub(super) fn text(status: u16, content_type: &str, body: String) -> Self {
        Self { status, headers: vec![("Content-Type".into(), content_type.into())], body }
    }

    pub(super) fn header(mut self, name: &str, value: impl ToString) -> Self {
        self.headers.push((name.to_owned(), value.to_string()));
        self
    }
}

impl From<Error> for Outgoing {
    fn from(error: Error) -> Self {
        Self::error(400, error.message())
    }
}

impl From<Document> for Outgoing {
    fn from(document: Document) -> Self {
        Self { status: 200, headers: document.headers, body: document.body }
    }
}
