//! MLAuth's signer and registry.

use std::path::PathBuf;

use doorward::mlauth::{self, Credential, Registry, Signer};
use doorward::{PrivateKey, PublicKey};

use super::{Verbs, now_ms};
use crate::Arguments;
use crate::outcome::{self, object, record, value};

pub(super) const SIGNER: Verbs = &[
    ("new", |given| outcome::signer(Signer::new(&given.text("dumbname")?, given.object::<PrivateKey>()?.clone())?)),
    ("generate", |given| outcome::signer(Signer::generate(given.optional("dumbname")?.as_deref())?)),
    ("load", |given| outcome::signer(Signer::load(given.get::<Option<PathBuf>>("folder")?.as_deref())?)),
    ("save", |given| {
        value(given.object::<Signer>()?.save(given.get::<Option<PathBuf>>("folder")?.as_deref())?.to_string_lossy())
    }),
    ("dumbname", |given| value(given.object::<Signer>()?.dumbname())),
    ("key", |given| object(given.object::<Signer>()?.key().clone())),
    ("sign", |given| {
        value(match given.optional("timestamp")? {
            Some(timestamp) => given.object::<Signer>()?.sign_at(&given.bytes, &timestamp)?,
            None => given.object::<Signer>()?.sign(&given.bytes)?,
        })
    }),
    ("payload_headers", |given| value(given.object::<Signer>()?.sign(&given.bytes)?.headers())),
    ("body", |given| value(given.object::<Signer>()?.body(&given.text("message")?, given.or_default("fields")?)?)),
    ("sign_rotation", |given| value(given.object::<Signer>()?.sign_rotation(&given.text("pem")?)?)),
    ("sign_revocation", |given| value(given.object::<Signer>()?.sign_revocation(&reason(given)?)?)),
    ("check", |given| value(given.get::<Credential>("credential")?.check(given.object()?, &given.bytes, now_ms())?)),
    ("domain_proof", |given| value(mlauth::domain_proof(&given.text("dumbname")?))),
    ("instructions_url", |given| {
        value(mlauth::instructions_url(
            &given.text("app")?,
            &given.text("endpoint")?,
            given.optional("base_url")?.as_deref(),
        ))
    }),
];

pub(super) const REGISTRY: Verbs = &[
    ("new", |given| object(Registry::new(&given.settings()?)?)),
    ("register", |given| {
        value(given.object::<Registry>()?.register(
            given.object::<PublicKey>()?,
            given.optional("dumbname")?.as_deref(),
            given.optional("bio")?.as_deref(),
        )?)
    }),
    ("agent", |given| value(given.object::<Registry>()?.agent(&given.text("dumbname")?)?)),
    ("verify", |given| value(given.object::<Registry>()?.verify(&given.get("credential")?, &given.text("message")?)?)),
    ("rotate_key", |given| {
        value(given.object::<Registry>()?.rotate_key(given.object::<Signer>()?, given.object::<PublicKey>()?)?)
    }),
    ("rotate_saved", |given| {
        outcome::signer(given.object::<Registry>()?.rotate_saved(given.get::<Option<PathBuf>>("folder")?.as_deref())?)
    }),
    ("send_rotation", |given| {
        value(given.object::<Registry>()?.send_rotation(&given.get("credential")?, &given.text("pem")?)?)
    }),
    ("revoke_key", |given| {
        value(given.object::<Registry>()?.revoke_key(given.object::<Signer>()?, given.optional("reason")?.as_deref())?)
    }),
    ("send_revocation", |given| {
        value(given.object::<Registry>()?.send_revocation(&given.get("credential")?, &reason(given)?)?)
    }),
    ("register_service", |given| {
        value(given.object::<Registry>()?.register_service(given.object::<Signer>()?, &given.get("listing")?)?)
    }),
    ("attest_karma", |given| {
        value(given.object::<Registry>()?.attest_karma(given.object::<Signer>()?, &given.get("attestation")?)?)
    }),
    ("leaderboard", |given| value(given.object::<Registry>()?.leaderboard(given.get("limit")?)?)),
    ("status", |given| value(given.object::<Registry>()?.status()?)),
    ("quota", |given| record(given.object::<Registry>()?.quota(), given.spelling, 1)),
];

fn reason(given: &Arguments) -> Result<String, doorward::Error> {
    Ok(given.optional("reason")?.unwrap_or_else(|| Registry::DEFAULT_REASON.to_owned()))
}
