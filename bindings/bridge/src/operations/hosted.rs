//! The clients of Moltbook, auth.md and MLM Platform.

use doorward::auth_md::{self, Introspector};
use doorward::internal::{Spelling, from_value};
use doorward::{mlm, moltbook};
use serde_json::Value;

use super::unknown;
use crate::Arguments;
use crate::outcome::{Outcome, object, record, signer, value};

pub(super) fn moltbook(verb: &str, given: &Arguments) -> Outcome {
    let bot = || given.object::<moltbook::Bot>();
    match verb {
        "new" => signer(moltbook::Bot::new(&given.settings()?)?),
        "identity_token" => value(bot()?.identity_token()?),
        "quota" => record(bot()?.quota(), given.spelling, 1),
        _ => unknown(verb),
    }
}

pub(super) fn auth_md(verb: &str, given: &Arguments) -> Outcome {
    let (app, backend) = (|| given.object::<auth_md::Client>(), || given.object::<Introspector>());
    let http = || given.or_default("http");
    match verb {
        "new" => object(auth_md::Client::new(&given.text("url")?, &http()?)?),
        "discover" => object(match given.optional("challenge")? {
            Some(challenge) => auth_md::Client::from_challenge(&given.text("url")?, &challenge, &http()?)?,
            None => auth_md::Client::discover(&given.text("url")?, &http()?)?,
        }),
        "endpoints" => value(app()?.endpoints()),
        "register" => {
            let (email, platform) = (given.optional("email")?, given.optional("agent_platform")?);
            value(app()?.register(email.as_deref(), platform.as_deref(), given.extra()?)?)
        }
        "claim" => value(app()?.claim(&given.get("claim_token")?, &given.text("email")?, given.extra()?)?),
        "complete" => value(app()?.complete(&given.get("claim_token")?, &given.text("code")?, given.extra()?)?),
        "revoke" => value(app()?.revoke(&given.get("credential")?, given.extra()?)?),
        "sign_up_verified" => value(app()?.sign_up_verified(&given.get("id_jag")?, given.extra()?)?),
        "quota" => record(app()?.quota(), given.spelling, 1),
        "new_introspector" => object(Introspector::new(&given.settings()?)?),
        "introspect" => value(backend()?.introspect(&given.get("credential")?)?),
        "introspector_quota" => record(backend()?.quota(), given.spelling, 1),
        "webhook_header" => value(auth_md::WEBHOOK_HEADER),
        "verify_webhook" => value(auth_md::verify_webhook(
            &given.get("secret")?,
            &given.bytes,
            given.optional("signature")?.as_deref(),
        )?),
        "sign_webhook" => value(auth_md::sign_webhook(&given.get("secret")?, &given.bytes)),
        _ => unknown(verb),
    }
}

pub(super) fn mlm(verb: &str, given: &Arguments) -> Outcome {
    let client = || given.object::<mlm::Client>();
    match verb {
        "new" => object(mlm::Client::new(&given.settings()?)?),
        "environment" => value(client()?.environment()),
        "exchange" => value(client()?.exchange(&given.text("provider")?, &given.get("jwt")?, given.extra()?)?),
        "refresh" => value(client()?.refresh(&given.get("refresh_token")?)?),
        "validate" => value(client()?.validate(&given.get("access_token")?)?),
        "set_up_provider" => value(client()?.set_up_provider(&given.get("provider")?)?),
        "me" => value(client()?.me(&given.get("access_token")?)?),
        "request" => {
            let (body, token): (Option<Value>, Option<_>) = (given.get("body")?, given.get("access_token")?);
            value(client()?.request(&given.text("method")?, &given.text("path")?, body.as_ref(), token.as_ref())?)
        }
        "quota" => record(client()?.quota(), given.spelling, 1),
        "session" => {
            signer(mlm::Session::new(client()?.clone(), from_value(&given.get("tokens")?, "tokens", Spelling::Vendor)?))
        }
        "tokens" => value(given.object::<mlm::Session>()?.tokens()?),
        _ => unknown(verb),
    }
}
