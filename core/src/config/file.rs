//! A configuration file's text, turned into JSON.

use serde_json::Value;

use crate::errors::error::Error;
use crate::text::encoding::decode_text;
use crate::text::json;

pub(super) fn parse(contents: &[u8]) -> Result<Value, Error> {
    let text = decode_text(contents).map_err(Error::config)?;
    let mut settings = if text.trim_start().starts_with('{') {
        json::parse(text.as_bytes()).map_err(|why| Error::config(format!("the file {why}")))?
    } else {
        parse_toml(&text)?
    };
    // It tells an editor where doorward.schema.json is.
    settings.as_object_mut().map(|members| members.remove("$schema"));
    expand_variables(&mut settings)?;
    Ok(settings)
}

fn parse_toml(text: &str) -> Result<Value, Error> {
    // The error's own display quotes the line, which may hold a secret.
    toml::from_str(text).map_err(|error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        let line = before.split('\n').count();
        Error::config(format!("line {line} is not valid TOML: {}", error.message()))
    })
}

fn expand_variables(value: &mut Value) -> Result<(), Error> {
    match value {
        Value::String(text) => *text = expand(text)?,
        Value::Array(items) => items.iter_mut().try_for_each(expand_variables)?,
        Value::Object(members) => members.values_mut().try_for_each(expand_variables)?,
        _ => {}
    }
    Ok(())
}

/// One pass: what a variable holds stays text, even if it looks like another variable.
fn expand(mut text: &str) -> Result<String, Error> {
    let mut expanded = String::new();
    while let Some((before, rest)) = text.split_once("${") {
        expanded += before;
        let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let Some((name, after)) = rest.split_once('}').filter(|(name, _)| is_name(name)) else {
            expanded += "${";
            text = rest;
            continue;
        };
        let value =
            std::env::var(name).map_err(|_| Error::config(format!("the environment variable {name} is not set")))?;
        expanded += value.trim();
        text = after;
    }
    Ok(expanded + text)
}
