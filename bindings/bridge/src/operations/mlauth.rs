//! MLAuth's signer and registry.

use std::path::PathBuf;

use doorward::mlauth::{self, Credential, Registry, Signer};
use doorward::{PrivateKey, PublicKey};

use super::{now_ms, unknown};
use crate::Arguments;
use crate::outcome::{self, Outcome, object, record, value};

pub(super) fn signer(verb: &str, given: &Arguments) -> Outcome {
    let agent = || given.object::<Signer>();
    let folder = || given.get::<Option<PathBuf>>("folder");
    match verb {
        "new" => outcome::signer(Signer::new(&given.text("dumbname")?, given.object::<PrivateKey>()?.clone())?),
        "generate" => outcome::signer(Signer::generate(given.optional("dumbname")?.as_deref())?),
        "load" => outcome::signer(Signer::load(folder()?.as_deref())?),
        "save" => value(agent()?.save(folder()?.as_deref())?.to_string_lossy()),
        "dumbname" => value(agent()?.dumbname()),
        "key" => object(agent()?.key().clone()),
        "sign" => value(match given.optional("timestamp")? {
            Some(timestamp) => agent()?.sign_at(&given.bytes, &timestamp)?,
            None => agent()?.sign(&given.bytes)?,
        }),
        "payload_headers" => value(agent()?.sign(&given.bytes)?.headers()),
        "body" => value(agent()?.body(&given.text("message")?, given.or_default("fields")?)?),
        "sign_rotation" => value(agent()?.sign_rotation(&given.text("pem")?)?),
        "sign_revocation" => value(agent()?.sign_revocation(&reason(given)?)?),
        "check" => value(given.get::<Credential>("credential")?.check(given.object()?, &given.bytes, now_ms())?),
        "domain_proof" => value(mlauth::domain_proof(&given.text("dumbname")?)),
        "instructions_url" => value(mlauth::instructions_url(
            &given.text("app")?,
            &given.text("endpoint")?,
            given.optional("base_url")?.as_deref(),
        )),
        _ => unknown(verb),
    }
}

pub(super) fn registry(verb: &str, given: &Arguments) -> Outcome {
    if verb == "new" {
        return object(Registry::new(&given.settings()?)?);
    }
    let registry = given.object::<Registry>()?;
    let (agent, key) = (|| given.object::<Signer>(), || given.object::<PublicKey>());
    match verb {
        "register" => value(registry.register(
            key()?,
            given.optional("dumbname")?.as_deref(),
            given.optional("bio")?.as_deref(),
        )?),
        "agent" => value(registry.agent(&given.text("dumbname")?)?),
        "verify" => value(registry.verify(&given.get("credential")?, &given.text("message")?)?),
        "rotate_key" => value(registry.rotate_key(agent()?, key()?)?),
        "rotate_saved" => outcome::signer(registry.rotate_saved(given.get::<Option<PathBuf>>("folder")?.as_deref())?),
        "send_rotation" => value(registry.send_rotation(&given.get("credential")?, &given.text("pem")?)?),
        "revoke_key" => value(registry.revoke_key(agent()?, given.optional("reason")?.as_deref())?),
        "send_revocation" => value(registry.send_revocation(&given.get("credential")?, &reason(given)?)?),
        "register_service" => value(registry.register_service(agent()?, &given.get("listing")?)?),
        "attest_karma" => value(registry.attest_karma(agent()?, &given.get("attestation")?)?),
        "leaderboard" => value(registry.leaderboard(given.get("limit")?)?),
        "status" => value(registry.status()?),
        "quota" => record(registry.quota(), given.spelling, 1),
        _ => unknown(verb),
    }
}

fn reason(given: &Arguments) -> Result<String, doorward::Error> {
    Ok(given.optional("reason")?.unwrap_or_else(|| Registry::DEFAULT_REASON.to_owned()))
}
