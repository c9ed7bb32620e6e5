//! The signers that need no hosted service, apart from MLAuth's.

use std::path::PathBuf;

use doorward::jwt::{self, DpopSigner};
use doorward::{PrivateKey, StaticCredential, agent_id, web_bot_auth};

use super::{now_ms, unknown};
use crate::Arguments;
use crate::outcome::{Outcome, object, signer, value};

pub(super) fn any(verb: &str, given: &Arguments) -> Outcome {
    match verb {
        "headers" => value(given.signer()?.headers(&given.text("method")?, &given.text("url")?, &given.bytes)?),
        "signs_body" => value(given.signer()?.signs_body()),
        "bearer" => signer(StaticCredential::bearer(&given.get("token")?)?),
        "api_key" => signer(match given.optional("header")? {
            Some(header) => StaticCredential::header(&header, &given.get("key")?)?,
            None => StaticCredential::api_key(&given.get("key")?)?,
        }),
        _ => unknown(verb),
    }
}

pub(super) fn agent_id(verb: &str, given: &Arguments) -> Outcome {
    let agent = || given.object::<agent_id::Signer>();
    let folder = || given.get::<Option<PathBuf>>("folder");
    match verb {
        "new" => signer(agent_id::Signer::new(given.object::<PrivateKey>()?.clone())?),
        "generate" => signer(agent_id::Signer::generate()?),
        "load" => signer(agent_id::Signer::load(folder()?.as_deref(), given.or_default("form")?)?),
        "with_owner" => signer(agent()?.with_owner(&given.get("session")?, given.or_default("form")?)?),
        "save" => value(agent()?.save(folder()?.as_deref())?.to_string_lossy()),
        "key" => object(agent()?.key().clone()),
        "fingerprint" => value(agent()?.fingerprint()),
        "owner" => value(agent()?.owner()),
        "token" => value(agent()?.token()?),
        "check_token" => value(agent_id::check_token(&given.text("token")?, given.get("max_age_ms")?, now_ms())?),
        _ => unknown(verb),
    }
}

pub(super) fn jwt(verb: &str, given: &Arguments) -> Outcome {
    let key = || given.object::<PrivateKey>().cloned();
    let (issuer, holder) = (|| given.object::<jwt::Signer>(), || given.object::<DpopSigner>());
    match verb {
        "new" => signer(jwt::Signer::new(key()?, given.settings()?)?),
        "sign" => value(issuer()?.sign(given.or_default("claims")?)?),
        "key_set" => object(issuer()?.key_set()?),
        "new_dpop" => signer(DpopSigner::new(key()?, given.get("access_token")?)?),
        "thumbprint" => value(holder()?.thumbprint()),
        "proof" => {
            value(holder()?.proof(&given.text("method")?, &given.text("url")?, given.optional("nonce")?.as_deref())?)
        }
        _ => unknown(verb),
    }
}

pub(super) fn web_bot_auth(verb: &str, given: &Arguments) -> Outcome {
    match verb {
        "new" => {
            let key = given.object::<PrivateKey>()?.clone();
            signer(web_bot_auth::Signer::new(key, &given.text("agent")?, given.or_default("options")?)?)
        }
        "directory" => value(given.object::<web_bot_auth::Signer>()?.directory()?),
        _ => unknown(verb),
    }
}
