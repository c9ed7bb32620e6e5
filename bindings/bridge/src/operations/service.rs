//! The verifier, the sandbox, and calls that belong to no object.

use std::path::PathBuf;
use std::sync::Arc;

use doorward::{AuthCode, Policy, PublicKey, Verifier, api_key};
use doorward_sandbox::Sandbox;
use serde_json::json;

use super::{now_ms, unknown};
use crate::outcome::{Outcome, object, record, value};
use crate::{Arguments, Handle, Output};

pub(super) fn verifier(verb: &str, given: &Arguments) -> Outcome {
    let verifier = || given.object::<Verifier>();
    match verb {
        "new" => object(Verifier::new(given.settings()?)?),
        "from_file" => object(Verifier::from_file(given.get::<PathBuf>("path")?)?),
        "policy" => object(Policy::new(given.settings()?)?),
        "describe" => {
            let verifier = verifier()?;
            let description = json!({
                "header_names": verifier.header_names(),
                "max_body_bytes": verifier.max_body_bytes(),
                "entrances": verifier.entrances(),
                "has_rate_limit": verifier.has_rate_limit(),
            });
            record(description, given.spelling, 2)
        }
        "warm_up" => record(verifier()?.warm_up(), given.spelling, 1),
        "counters" => record(verifier()?.counters(), given.spelling, 1),
        "forget" => {
            verifier()?.forget(&given.text("id")?);
            value(())
        }
        "publish_documents" => value(verifier()?.publish_documents()),
        "metadata_url" => value(verifier()?.metadata_url(&given.text("url")?)),
        "documents" => value(verifier()?.documents(&given.text("url")?)),
        _ => unknown(verb),
    }
}

pub(super) fn sandbox(verb: &str, given: &Arguments) -> Outcome {
    let sandbox = || given.object::<Sandbox>();
    match verb {
        "start" => object(Sandbox::start(given.or_default("port")?)?),
        "url" => value(sandbox()?.url()),
        "config" => record(sandbox()?.config(), given.spelling, usize::MAX),
        "signer" => {
            let signer = sandbox()?.signer(&given.text("kind")?, &given.or_default("options")?)?;
            Ok(Output::Handle(Handle { object: Arc::new(()), signer: Some(signer) }))
        }
        "control" => value(sandbox()?.control(&given.text("action")?, given.get("arguments")?)?),
        "stop" => value(sandbox().map(Sandbox::stop)?),
        _ => unknown(verb),
    }
}

pub(super) fn tools(verb: &str, given: &Arguments) -> Outcome {
    match verb {
        "canonical_json" => value(doorward::canonical_json(&given.text("text")?)?),
        "inspect" => {
            let (key, payload) = (given.objects::<PublicKey>().next(), given.optional("payload")?);
            value(doorward::inspect(&given.text("credential")?, key, payload.as_deref(), now_ms()))
        }
        "generate_api_key" => value(api_key::generate(&given.text("prefix")?, given.or_default("environment")?)?),
        "api_key_digest" => value(api_key::digest(&given.get("key")?)),
        "auth_codes" => value(AuthCode::ALL),
        _ => unknown(verb),
    }
}
