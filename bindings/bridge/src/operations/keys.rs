//! Keys and key sets.

use std::path::PathBuf;

use doorward::{Algorithm, Error, KeySet, KeyType, PrivateKey, PublicKey};

use super::unknown;
use crate::outcome::{Outcome, object, value};
use crate::{Arguments, Output};

pub(super) fn private_key(verb: &str, given: &Arguments) -> Outcome {
    let key = || given.object::<PrivateKey>();
    match verb {
        "generate" => object(PrivateKey::generate(given.text("key_type")?.parse()?)?),
        "parse" => object(PrivateKey::parse(&given.bytes)?),
        "from_file" => object(PrivateKey::from_file(given.get::<PathBuf>("path")?)?),
        "save" => value(key()?.save(given.get::<PathBuf>("path")?)?),
        "public_key" => object(key()?.public_key().clone()),
        "export_pem" => value(key()?.export_pem().as_str()),
        "export_jwk" => value(key()?.export_jwk()),
        "sign" => Ok(Output::Bytes(key()?.sign(algorithm(given, key()?.key_type())?, &given.bytes)?)),
        _ => unknown(verb),
    }
}

pub(super) fn public_key(verb: &str, given: &Arguments) -> Outcome {
    let key = || given.object::<PublicKey>();
    match verb {
        "parse" => object(PublicKey::parse(&given.bytes)?),
        "from_file" => object(PublicKey::from_file(given.get::<PathBuf>("path")?)?),
        "key_type" => value(key()?.key_type().as_str()),
        "to_pem" => value(key()?.to_pem()),
        "to_jwk" => value(key()?.to_jwk()),
        "fingerprint" => value(key()?.fingerprint()),
        "thumbprint" => value(key()?.thumbprint()),
        "verify" => value(key()?.verify(
            algorithm(given, key()?.key_type())?,
            &given.bytes,
            &given.get::<Vec<u8>>("signature")?,
        )?),
        _ => unknown(verb),
    }
}

pub(super) fn key_set(verb: &str, given: &Arguments) -> Outcome {
    let set = || given.object::<KeySet>();
    match verb {
        "new" => object(KeySet::default()),
        "parse" => object(KeySet::parse(&given.bytes)?),
        "with_key" => {
            let mut larger = set()?.clone();
            let algorithm = given.optional("algorithm")?.map(|name| name.parse()).transpose()?;
            larger.add(given.object::<PublicKey>()?.clone(), given.optional("kid")?.as_deref(), algorithm)?;
            object(larger)
        }
        "to_json" => value(set()?.to_json()),
        "skipped" => value(set()?.skipped()),
        _ => unknown(verb),
    }
}

fn algorithm(given: &Arguments, key_type: KeyType) -> Result<Algorithm, Error> {
    given.optional("algorithm")?.map_or(Ok(key_type.algorithm()), |name| name.parse())
}
