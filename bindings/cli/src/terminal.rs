//! Reading arguments that may be files or standard input, and printing results.

use std::io::{self, BufRead, Read, Write};

use doorward::Secret;
use doorward::internal::decode_text;
use doorward::oauth::Approval;
use serde::Serialize;
use serde_json::{Map, Value};

pub(crate) type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

const MAX_INPUT_BYTES: u64 = 64 << 20;

/// The argument itself, or as with curl the bytes of `@FILE`, or of standard input for `-` and `@-`.
pub(crate) fn bytes(argument: &str) -> Outcome<Vec<u8>> {
    let source: Box<dyn Read> = match argument.strip_prefix('@') {
        _ if matches!(argument, "-" | "@-") => Box::new(io::stdin()),
        Some(path) => Box::new(std::fs::File::open(path).map_err(|cause| format!("cannot read {path}: {cause}"))?),
        None => return Ok(argument.into()),
    };
    let mut bytes = Vec::new();
    if source.take(MAX_INPUT_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_INPUT_BYTES {
        return Err("the input is larger than 64 MiB".into());
    }
    Ok(bytes)
}

pub(crate) fn text(argument: &str) -> Outcome<String> {
    Ok(decode_text(&bytes(argument)?)?.trim().to_owned())
}

pub(crate) fn secret(argument: &str) -> Outcome<Secret> {
    text(argument).map(Secret::from)
}

pub(crate) fn object(argument: Option<&str>) -> Outcome<Map<String, Value>> {
    let Some(argument) = argument else { return Ok(Map::new()) };
    match serde_json::from_str(&text(argument)?).map_err(|cause| format!("expected a JSON object: {cause}"))? {
        Value::Object(members) => Ok(members),
        _ => Err("expected a JSON object".into()),
    }
}

/// Asks on standard error, which leaves standard output to the result.
pub(crate) fn prompt(question: &str) -> Outcome<String> {
    eprint!("{question}: ");
    let mut answer = String::new();
    if io::stdin().lock().take(16 << 10).read_line(&mut answer)? == 0 {
        return Err("the input ended before an answer".into());
    }
    Ok(answer.trim().to_owned())
}

/// Shows the link, the code and a QR code on standard error, and waits for the person.
pub(crate) fn await_person(approval: &Approval) -> Outcome {
    let prompt = approval.prompt();
    eprint!("{}", approval.qr_code()?);
    match &prompt.user_code {
        Some(code) => eprintln!("Open {} and enter the code {code}", prompt.url),
        None => eprintln!("Open {}", prompt.url),
    }
    Ok(approval.wait()?)
}

/// Unlike `println!`, a closed pipe is an error and not a panic.
pub(crate) fn line(text: impl std::fmt::Display) -> Outcome {
    let mut out = io::stdout().lock();
    writeln!(out, "{text}")?;
    Ok(out.flush()?)
}

/// Prints a result with its secrets, which are what the user ran the command for.
pub(crate) fn json(result: impl Serialize) -> Outcome {
    let mut value = serde_json::to_value(result)?;
    reveal(&mut value);
    line(format_args!("{value:#}"))
}

fn reveal(value: &mut Value) {
    if let Some(secret) = value.get_mut(Secret::MARKER) {
        *value = secret.take();
    } else if let Value::Object(members) = value {
        members.values_mut().for_each(reveal);
    }
}
