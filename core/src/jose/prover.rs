//! Making DPoP proofs with the nonce that each server last gave.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::dpop;
use crate::crypto::signing_key::SigningKey;
use crate::errors::error::Error;
use crate::host::process::lock;
use crate::request::called_url::CalledUrl;
use crate::signing::Headers;
use crate::signing::response::{Response, Retry};

/// Past this many servers all the nonces are dropped, which costs each server one more request.
const MAX_SERVERS: usize = 256;
const MAX_NONCE_BYTES: usize = 1024;

/// Its clones share the nonces.
#[derive(Clone)]
pub(crate) struct Prover {
    pub(crate) key: Arc<dyn SigningKey>,
    nonces: Arc<Mutex<HashMap<Option<String>, String>>>,
}

impl Prover {
    pub(crate) fn new(key: Arc<dyn SigningKey>) -> Self {
        Self { key, nonces: Arc::default() }
    }

    pub(crate) fn proof(&self, method: &str, url: &str, access_token: Option<&str>) -> Result<String, Error> {
        let nonce = lock(&self.nonces).get(&CalledUrl::parse(url).origin).cloned();
        dpop::sign(&*self.key, method, url, access_token, nonce.as_deref())
    }

    pub(crate) fn headers(&self, method: &str, url: &str, access_token: &str) -> Result<Headers, Error> {
        let proof = self.proof(method, url, Some(access_token))?;
        Ok(vec![("Authorization".into(), format!("DPoP {access_token}")), ("DPoP".into(), proof)])
    }

    /// Keeps the `DPoP-Nonce` of any response, and says whether there was one.
    pub(crate) fn learn(&self, url: &str, nonce: Option<&str>) -> bool {
        let Some(nonce) = nonce.filter(|nonce| nonce.len() <= MAX_NONCE_BYTES) else { return false };
        let mut nonces = lock(&self.nonces);
        if nonces.len() >= MAX_SERVERS {
            nonces.clear();
        }
        nonces.insert(CalledUrl::parse(url).origin, nonce.to_owned());
        true
    }

    pub(crate) fn observe(&self, response: &Response) -> Option<Retry> {
        let has_nonce = self.learn(&response.url, response.header("dpop-nonce"));
        (has_nonce && response.is_refusal(401, "use_dpop_nonce")).then_some(Retry::Nonce)
    }
}
