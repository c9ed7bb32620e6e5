//! Each operation by its name, `<subject>.<verb>`.

mod hosted;
mod keys;
mod mlauth;
mod service;
mod signers;

use doorward::{Clock, SystemClock};

use crate::Arguments;
use crate::arguments::input;
use crate::outcome::Outcome;

pub(crate) fn call(operation: &str, arguments: &Arguments) -> Outcome {
    let (subject, verb) = operation.split_once('.').unwrap_or_default();
    let call = match subject {
        "verifier" => service::verifier,
        "sandbox" => service::sandbox,
        "tools" => service::tools,
        "private_key" => keys::private_key,
        "public_key" => keys::public_key,
        "key_set" => keys::key_set,
        "signer" => signers::any,
        "agent_id" => signers::agent_id,
        "jwt" => signers::jwt,
        "web_bot_auth" => signers::web_bot_auth,
        "mlauth" => mlauth::signer,
        "registry" => mlauth::registry,
        "moltbook" => hosted::moltbook,
        "auth_md" => hosted::auth_md,
        "mlm" => hosted::mlm,
        _ => return unknown(operation),
    };
    call(verb, arguments)
}

fn unknown(name: &str) -> Outcome {
    Err(input(format!("the native module has no operation {name}; reinstall the package")).into())
}

fn now_ms() -> i64 {
    SystemClock.now_ms()
}
