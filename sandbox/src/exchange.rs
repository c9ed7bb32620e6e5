//! A request and a reply, as the stand-ins see them.

use doorward::{Document, Error};
use serde_json::{Value, json};

/// Either side is sent. The error side lets a handler leave early with `?`.
pub(crate) type Answer = Result<Outgoing, Outgoing>;

#[derive(Default)]
pub(crate) struct Incoming {
    pub(crate) method: String,
    pub(crate) path: String,
    pub(crate) query: String,
    pub(crate) headers: hyper::HeaderMap,
    /// Null when the body is not JSON.
    pub(crate) json: Value,
    pub(crate) body: Vec<u8>,
}

impl Incoming {
    pub(crate) fn with_json(json: Value) -> Self {
        Self { json, ..Self::default() }
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub(crate) fn bearer(&self) -> Option<&str> {
        self.header("authorization")?.strip_prefix("Bearer ")
    }

    pub(crate) fn text(&self, name: &str) -> Option<&str> {
        self.json[name].as_str()
    }

    pub(crate) fn required(&self, name: &str) -> Result<&str, Outgoing> {
        self.text(name).ok_or_else(|| Outgoing::error(400, &format!("Missing {name}")))
    }

    pub(crate) fn parameter(&self, wanted: &str) -> Option<String> {
        form_value(self.query.as_bytes(), wanted)
    }

    pub(crate) fn field(&self, wanted: &str) -> Option<String> {
        form_value(&self.body, wanted)
    }
}

fn form_value(form: &[u8], wanted: &str) -> Option<String> {
    url::form_urlencoded::parse(form).find(|(name, _)| name == wanted).map(|(_, value)| value.into_owned())
}

pub(crate) struct Outgoing {
    pub(crate) status: u16,
    pub(crate) headers: Vec<(String, String)>,
    pub(crate) body: String,
}

impl Outgoing {
    pub(crate) fn json(status: u16, body: &Value) -> Self {
        Self::text(status, "application/json", body.to_string())
    }

    pub(crate) fn ok(body: &Value) -> Answer {
        Ok(Self::json(200, body))
    }

    pub(crate) fn error(status: u16, message: &str) -> Self {
        Self::json(status, &json!({ "error": message }))
    }

    pub(crate) fn coded(status: u16, code: &str, message: &str) -> Self {
        Self::json(status, &json!({ "error": message, "code": code }))
    }

    pub(crate) fn not_found() -> Self {
        Self::error(404, "Not found")
    }

    pub(crate) fn text(status: u16, content_type: &str, body: String) -> Self {
        Self { status, headers: vec![("Content-Type".into(), content_type.into())], body }
    }

    pub(crate) fn header(mut self, name: &str, value: impl ToString) -> Self {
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
