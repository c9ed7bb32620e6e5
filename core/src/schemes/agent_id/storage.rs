//! An agent on disk, in the vendor's state folder.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::signer::{Form, OwnerSession, Signer};
use crate::crypto::private_key::PrivateKey;
use crate::errors::error::Error;
use crate::host::clock::{Clock, SystemClock};
use crate::host::files;
use crate::secret::Secret;
use crate::text::json;

const KEY: &str = "keys/main.json";
const SESSION: &str = "owner-session.json";
const BINDING: &str = "owner-binding.json";

impl Signer {
    /// Reads a state folder: by default `AGENT_ID_STATE_DIR`, or else `~/.agent-id`.
    pub fn load(folder: Option<&Path>, form: Form) -> Result<Self, Error> {
        let folder = or_default(folder);
        let key_path = folder.join(KEY);
        let pem = read(&key_path)?["privateKeyPem"].as_str().map(Secret::from);
        let pem = pem.ok_or_else(|| Error::key("it has no privateKeyPem"));
        let agent = pem
            .and_then(|pem| Self::new(PrivateKey::parse(pem.expose())?))
            .map_err(|error| error.within(key_path.display()))?;

        let optional = |name: &str| {
            Some(folder.join(name)).filter(|path| path.exists()).map_or(Ok(Value::Null), |path| read(&path))
        };
        let (session, binding) = (optional(SESSION)?, optional(BINDING)?.get("binding").cloned());
        let bound_owner = binding.as_ref().and_then(|binding| binding["payload"]["ownerSessionSub"].as_str());
        let session = OwnerSession {
            owner: session["ownerSessionSub"].as_str().or(bound_owner).map(str::to_owned),
            id_token: session["idToken"].as_str().map(Secret::from),
            access_token: session["accessToken"].as_str().map(Secret::from),
        };
        agent.with_binding(&session, form, binding).map_err(|error| error.within(folder.display()))
    }

    /// Writes the key as the vendor's tool does, and gives the folder. It never replaces a key.
    pub fn save(&self, folder: Option<&Path>) -> Result<PathBuf, Error> {
        let folder = or_default(folder);
        let record = json!({
            "version": 1,
            "agentId": "main",
            "keyNonce": 0,
            "createdAt": SystemClock.now_ms(),
            "publicKeyPem": self.key().public_key().to_pem(),
            "privateKeyPem": *self.key().export_pem(),
            "fingerprint": self.fingerprint(),
        });
        files::create(&folder.join(KEY), &Zeroizing::new(format!("{record:#}\n")))?;
        Ok(folder)
    }
}

fn read(path: &Path) -> Result<Value, Error> {
    json::parse(files::read_text(path)?.as_bytes()).map_err(|why| Error::io("read", path, format_args!("it {why}")))
}

fn or_default(folder: Option<&Path>) -> PathBuf {
    let from_variable = std::env::var_os("AGENT_ID_STATE_DIR").filter(|value| !value.is_empty()).map(PathBuf::from);
    files::expand_home(folder.or(from_variable.as_deref()).unwrap_or(Path::new("~/.agent-id")))
}
