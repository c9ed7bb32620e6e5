//! Strict reading and canonical writing of JSON.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::errors::error::Error;

pub(crate) type Object = Map<String, Value>;

/// Ten times the depth of any real credential, and far short of what a small thread stack allows.
const MAX_DEPTH: usize = 64;

/// Rewrites JSON text in the canonical form of RFC 8785. A repeated key is an error.
///
/// ```
/// assert_eq!(doorward::canonical_json(r#"{"b": 1.0, "a": "\u00e9"}"#)?, r#"{"a":"é","b":1}"#);
/// # Ok::<(), doorward::Error>(())
/// ```
pub fn canonical_json(text: &str) -> Result<String, Error> {
    let value = parse(text.as_bytes()).map_err(|why| Error::input(format!("the JSON {why}")))?;
    canonical(&value)
}

pub(crate) fn canonical(value: &Value) -> Result<String, Error> {
    let write = if prints_canonically(value) { serde_json::to_string } else { serde_json_canonicalizer::to_string };
    write(value).map_err(Error::internal)
}

/// serde_json, which is several times as fast, differs from RFC 8785 only in numbers and in the order of keys.
fn prints_canonically(value: &Value) -> bool {
    match value {
        Value::Number(number) => number.as_i64().is_some_and(|whole| whole.unsigned_abs() < 1 << 53),
        Value::Array(items) => items.iter().all(prints_canonically),
        Value::Object(members) => {
            members.keys().is_sorted()
                && members.iter().all(|(key, member)| key.is_ascii() && prints_canonically(member))
        }
        Value::Null | Value::Bool(_) | Value::String(_) => true,
    }
}

/// Parses JSON, and refuses a repeated key. An error is the end of a sentence, such as "repeats a key", and quotes no
/// input.
pub(crate) fn parse(bytes: &[u8]) -> Result<Value, String> {
    check_depth(bytes)?;
    match serde_json::from_slice::<Unique>(bytes) {
        Ok(Unique(value)) => Ok(value),
        Err(error) if error.is_data() => Err(format!("repeats a key at line {}", error.line())),
        Err(error) => Err(format!("is not valid JSON ({error})")),
    }
}

pub(crate) fn parse_object(bytes: &[u8]) -> Result<Object, String> {
    match parse(bytes)? {
        Value::Object(object) => Ok(object),
        _ => Err("is not a JSON object".to_owned()),
    }
}

/// A body without the byte-order mark that PowerShell writes, and that the frameworks' own parsers pass over.
pub(crate) fn unmarked(body: &[u8]) -> &[u8] {
    body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body)
}

pub(crate) fn text<'a>(object: &'a Object, name: &str) -> Option<&'a str> {
    object.get(name)?.as_str()
}

/// A request's body with the caller's own fields laid over it.
pub(crate) fn with_extra(mut body: Value, extra: Object) -> Value {
    if let Value::Object(members) = &mut body {
        members.extend(extra);
    }
    body
}

/// The members of an object in order, repeats included, with their values left unparsed.
pub(crate) fn members(bytes: &[u8]) -> Option<Vec<(Cow<'_, str>, &RawValue)>> {
    serde_json::Deserializer::from_slice(bytes).deserialize_map(Members).ok()
}

/// Refuses deep nesting in one pass over the bytes, before any parser recurses.
pub(crate) fn check_depth(bytes: &[u8]) -> Result<(), String> {
    if bytes.iter().filter(|byte| matches!(byte, b'[' | b'{')).count() <= MAX_DEPTH {
        return Ok(());
    }
    let (mut depth, mut in_string, mut escaped) = (0_usize, false, false);
    for byte in bytes {
        match byte {
            _ if escaped => escaped = false,
            b'\\' if in_string => escaped = true,
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_DEPTH {
            return Err(format!("is nested more than {MAX_DEPTH} deep"));
        }
    }
    Ok(())
}

/// A whole score is written as `120`, as its vendor wrote it, and not as `120.0`.
pub fn number(value: f64) -> Value {
    let whole = value as i64;
    if whole as f64 == value { whole.into() } else { value.into() }
}

struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Vec<(Cow<'de, str>, &'de RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        #[derive(serde::Deserialize)]
        struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

        let mut members = Vec::new();
        while let Some((Name(name), value)) = map.next_entry()? {
            members.push((name, value));
        }
        Ok(members)
    }
}

/// A value in which no object repeats a key.
struct Unique(Value);

impl<'de> Deserialize<'de> for Unique {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(UniqueVisitor).map(Self)
    }
}

struct UniqueVisitor;

impl<'de> Visitor<'de> for UniqueVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(Unique(item)) = seq.next_element()? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value, A::Error> {
        let mut object = Object::new();
        while let Some((name, Unique(value))) = map.next_entry()? {
            if object.insert(name, value).is_some() {
                return Err(de::Error::custom("repeated key"));
            }
        }
        Ok(object.into())
    }
}
