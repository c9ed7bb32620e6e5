//! The signature base (RFC 9421 section 2.5).

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sfv::{BareItem, Dictionary, FieldType, InnerList, Item, ListEntry, Parameters, Parser};

use crate::errors::auth_error::{AuthCode, AuthError};
use crate::request::called_url::CalledUrl;
use crate::text::encoding::quoted;

/// Real signers cover under ten. Each can be a whole header, so this bounds the base.
const MAX_COMPONENTS: usize = 32;
/// Section 2.2.8's escapes.
const QUERY_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'*').remove(b'-').remove(b'.').remove(b'_');

pub(super) type HeaderLookup<'a> = &'a dyn Fn(&str) -> Result<Option<String>, AuthError>;

/// The parts of a request that a signature can cover.
pub(super) struct Message<'a> {
    pub(super) method: &'a str,
    pub(super) called: &'a CalledUrl,
    pub(super) header: HeaderLookup<'a>,
}

impl Message<'_> {
    pub(super) fn signature_base(&self, covered: &InnerList) -> Result<String, AuthError> {
        if covered.items.len() > MAX_COMPONENTS {
            return Err(AuthError::malformed(format!("a signature may cover at most {MAX_COMPONENTS} components")));
        }
        let mut base = String::new();
        for (index, component) in covered.items.iter().enumerate() {
            if covered.items[..index].contains(component) {
                return Err(AuthError::malformed("the signature covers a component twice"));
            }
            let value = self.value(component)?;
            // A line break in a value could forge the lines after it.
            if !value.bytes().all(|byte| byte == b'\t' || (b' '..=b'~').contains(&byte)) {
                return Err(AuthError::malformed("a covered component must be printable ASCII"));
            }
            base += &format!("{}: {value}\n", component.serialize());
        }
        Ok(base + "\"@signature-params\": " + &serialize(covered.clone().into()))
    }

    fn value(&self, component: &Item) -> Result<String, AuthError> {
        let name = text(&component.bare_item).filter(|name| !name.bytes().any(|byte| byte.is_ascii_uppercase()));
        let name = name.ok_or_else(|| AuthError::malformed("a component's name is a string in lower case"))?;
        let CalledUrl { origin, path, query } = self.called;
        let origin = || {
            let parts = origin.as_deref().and_then(|origin| origin.split_once("://"));
            parts.ok_or_else(|| {
                AuthError::new(AuthCode::WrongBinding, "this request has no host for the signature to cover")
            })
        };
        let path_and_query = || query.as_ref().map_or(path.clone(), |query| format!("{path}?{query}"));
        let parameters: Vec<_> = component.params.iter().map(|(key, value)| (key.as_str(), text(value))).collect();

        Ok(match (name, &parameters[..]) {
            ("@method", []) => self.method.to_owned(),
            ("@scheme", []) => origin()?.0.to_owned(),
            ("@authority", []) => origin()?.1.to_owned(),
            ("@target-uri", []) => {
                origin().map(|(scheme, authority)| format!("{scheme}://{authority}{}", path_and_query()))?
            }
            ("@request-target", []) => path_and_query(),
            ("@path", []) => path.clone(),
            ("@query", []) => format!("?{}", query.as_deref().unwrap_or_default()),
            ("@query-param", [("name", Some(wanted))]) => {
                query_parameter(query.as_deref().unwrap_or_default(), wanted)?
            }
            (_, []) if !name.starts_with('@') => self.field(name)?,
            (_, [("key", Some(key))]) if !name.starts_with('@') => {
                let member = dictionary(name, &self.field(name)?)?.swap_remove(*key);
                serialize(member.ok_or_else(|| absent(&format!("{name} member {key}")))?)
            }
            _ => {
                return Err(AuthError::new(
                    AuthCode::Unsupported,
                    format!("the component {} is not supported", quoted(&component.serialize())),
                ));
            }
        })
    }

    fn field(&self, name: &str) -> Result<String, AuthError> {
        (self.header)(name)?.ok_or_else(|| absent(name))
    }
}

pub(super) fn dictionary(header: &str, value: &str) -> Result<Dictionary, AuthError> {
    Parser::new(value)
        .parse()
        .map_err(|_| AuthError::malformed(format!("{} is not a structured dictionary", quoted(header))))
}

pub(super) fn text(item: &BareItem) -> Option<&str> {
    item.as_string().map(|text| text.as_str())
}

pub(super) fn text_parameter<'a>(parameters: &'a Parameters, name: &str) -> Option<&'a str> {
    text(parameters.get(name)?)
}

pub(super) fn bare_item(entry: &ListEntry) -> Option<&BareItem> {
    match entry {
        ListEntry::Item(item) => Some(&item.bare_item),
        ListEntry::InnerList(_) => None,
    }
}

/// The components with this name.
pub(super) fn components<'a>(covered: &'a InnerList, name: &'a str) -> impl Iterator<Item = &'a Item> {
    covered.items.iter().filter(move |item| text(&item.bare_item) == Some(name))
}

pub(super) fn serialize(entry: ListEntry) -> String {
    vec![entry].serialize().unwrap_or_default()
}

fn query_parameter(query: &str, wanted: &str) -> Result<String, AuthError> {
    let escape = |text: &str| utf8_percent_encode(text, QUERY_ESCAPES).to_string();
    let mut named = url::form_urlencoded::parse(query.as_bytes()).filter(|(name, _)| escape(name) == wanted);
    match (named.next(), named.next()) {
        (Some((_, value)), None) => Ok(escape(&value)),
        (Some(_), Some(_)) => Err(AuthError::malformed("a covered query parameter may occur only once")),
        (None, _) => Err(absent(&format!("query parameter {wanted}"))),
    }
}

fn absent(what: &str) -> AuthError {
    AuthError::malformed(format!("the signature covers {}, which the request lacks", quoted(what)))
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    /// These have no Web Bot Auth tag, so they cannot go through a verifier.
    #[test]
    #[ignore = "needs DOORWARD_SHARED"]
    fn the_request_bases_of_rfc_9421_are_reproduced() {
        let path = std::env::var("DOORWARD_SHARED").unwrap() + "/vectors/rfc9421/appendix_b.json";
        let examples: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let (first, rest) = examples["request"].as_str().unwrap().split_once('\n').unwrap();
        let headers: Vec<_> = rest.lines().map_while(|line| line.split_once(": ")).collect();
        let header = |name: &str| {
            Ok(headers.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, v)| v.to_string()))
        };
        let called = CalledUrl::parse(&format!("https://example.com{}", first.split(' ').nth(1).unwrap()));
        let message = Message { method: "POST", called: &called, header: &header };

        let cases: Vec<_> =
            examples["cases"].as_array().unwrap().iter().filter(|case| case["message"] == "request").collect();
        assert!(cases.len() >= 4);
        for case in cases {
            let input = dictionary("input", case["signature_input"].as_str().unwrap()).unwrap();
            let ListEntry::InnerList(covered) = &input[0] else { panic!("{case}") };
            assert_eq!(message.signature_base(covered).unwrap(), case["signature_base"], "{}", case["id"]);
        }
    }
}
