//! MLAuth: signing, and the registry.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use doorward::mlauth::{self, Attestation, Credential, Registry, ServiceListing};
use serde::Serialize;
use serde_json::json;

use crate::convert::{Json, object, on_worker, record, settings, waits};
use crate::error::Outcome;
use crate::keys::{PrivateKey, PublicKey};
use crate::records::{
    HttpConfig, MlauthCredential, MlauthLeaderboard, MlauthProfile, MlauthReceipt, MlauthRegistration,
    MlauthRevocation, MlauthRotation, MlauthStatus, MlauthVerification, Quota,
};

/// A service to list as a karma provider. Its website must serve the domain proof.
#[derive(Serialize, uniffi::Record)]
pub(crate) struct MlauthServiceListing {
    name: String,
    website_url: String,
    #[uniffi(default = None)]
    image_url: Option<String>,
    #[uniffi(default = None)]
    skill_md_url: Option<String>,
    #[uniffi(default = None)]
    info_block: Option<String>,
}

/// From -5 to 5 karma, for an agent.
#[derive(Serialize, uniffi::Record)]
pub(crate) struct MlauthAttestation {
    provider_name: String,
    agent_id: String,
    score_change: f64,
    reason: String,
    #[uniffi(default = None)]
    external_ref: Option<String>,
}

/// An MLAuth identity. Its headers sign the body, or the path if there is none.
#[derive(uniffi::Object)]
pub(crate) struct MlauthSigner(pub(crate) mlauth::Signer);

#[uniffi::export]
impl MlauthSigner {
    #[uniffi::constructor]
    fn new(dumbname: &str, key: &PrivateKey) -> Outcome<Self> {
        Ok(Self(mlauth::Signer::new(dumbname, key.0.clone())?))
    }

    /// A new key, which has yet to be registered.
    #[uniffi::constructor(default(dumbname = None))]
    fn generate(dumbname: Option<String>) -> Outcome<Self> {
        Ok(Self(mlauth::Signer::generate(dumbname.as_deref())?))
    }

    /// By default from `~/.mlauth`.
    #[uniffi::constructor(default(folder = None))]
    fn load(folder: Option<String>) -> Outcome<Self> {
        Ok(Self(mlauth::Signer::load(folder.as_deref().map(Path::new))?))
    }

    /// Gives the folder. It never replaces an identity.
    #[uniffi::method(default(folder = None))]
    fn save(&self, folder: Option<String>) -> Outcome<String> {
        Ok(self.0.save(folder.as_deref().map(Path::new))?.to_string_lossy().into())
    }

    fn dumbname(&self) -> String {
        self.0.dumbname().into()
    }

    fn key(&self) -> PrivateKey {
        PrivateKey(self.0.key().clone())
    }

    /// A payload that begins `ROTATE_KEY:` or `REVOKE_KEY:` is refused, since its author would own the identity.
    fn sign(&self, payload: &str) -> Outcome<MlauthCredential> {
        record(self.0.sign(payload)?)
    }

    /// A JSON body with the credential. The signature covers the message, and not the JSON object of other fields.
    #[uniffi::method(default(fields = None))]
    fn body(&self, message: &str, fields: Option<String>) -> Outcome<Json> {
        Ok(self.0.body(message, object(fields)?)?.into())
    }

    /// Headers for a route that names its own payload.
    fn payload_headers(&self, payload: &str) -> Outcome<HashMap<String, String>> {
        Ok(self.0.sign(payload)?.headers().into_iter().collect())
    }
}

/// An agent's name and key, from the service's own records.
#[derive(uniffi::Object)]
pub(crate) struct MlauthStoredKey(pub(crate) mlauth::StoredKey);

#[uniffi::export]
impl MlauthStoredKey {
    #[uniffi::constructor]
    fn new(dumbname: &str, key: &PublicKey) -> Outcome<Self> {
        Ok(Self(mlauth::StoredKey::new(dumbname, key.0.clone())?))
    }
}

/// The MLAuth registry, by default the public one.
#[derive(uniffi::Object)]
pub(crate) struct MlauthRegistry(Registry);
waits!(MlauthRegistry, Registry);

#[uniffi::export]
impl MlauthRegistry {
    #[uniffi::constructor(default(base_url = None, http = None))]
    fn new(base_url: Option<String>, http: Option<HttpConfig>) -> Outcome<Self> {
        Ok(Self(Registry::new(&settings(json!({ "base_url": base_url, "http": http }))?)?))
    }

    #[uniffi::method(default(dumbname = None, bio = None))]
    async fn register(
        &self,
        key: Arc<PublicKey>,
        dumbname: Option<String>,
        bio: Option<String>,
    ) -> Outcome<MlauthRegistration> {
        self.run(move |registry| registry.register(&key.0, dumbname.as_deref(), bio.as_deref())).await
    }

    async fn agent(&self, dumbname: String) -> Outcome<MlauthProfile> {
        self.run(move |registry| registry.agent(&dumbname)).await
    }

    /// Throws for a bad signature. It says nothing of revocation or replay.
    async fn verify(&self, credential: MlauthCredential, message: String) -> Outcome<MlauthVerification> {
        let MlauthCredential { dumbname, timestamp, signature } = credential;
        self.run(move |registry| registry.verify(&Credential { dumbname, timestamp, signature }, &message)).await
    }

    /// Store the new key first, or rotate the saved identity.
    async fn rotate_key(&self, signer: Arc<MlauthSigner>, new_key: Arc<PublicKey>) -> Outcome<MlauthRotation> {
        self.run(move |registry| registry.rotate_key(&signer.0, &new_key.0)).await
    }

    /// Gives the identity on disk a new key. If it is cut off, both keys are there and a second call finishes.
    #[uniffi::method(default(folder = None))]
    async fn rotate_saved(&self, folder: Option<String>) -> Outcome<MlauthSigner> {
        let registry = self.0.clone();
        on_worker(move || registry.rotate_saved(folder.as_deref().map(Path::new))).await.map(MlauthSigner)
    }

    #[uniffi::method(default(reason = None))]
    async fn revoke_key(&self, signer: Arc<MlauthSigner>, reason: Option<String>) -> Outcome<MlauthRevocation> {
        self.run(move |registry| registry.revoke_key(&signer.0, reason.as_deref())).await
    }

    async fn register_service(
        &self,
        signer: Arc<MlauthSigner>,
        listing: MlauthServiceListing,
    ) -> Outcome<MlauthReceipt> {
        let listing: ServiceListing = settings(listing)?;
        self.run(move |registry| registry.register_service(&signer.0, &listing)).await
    }

    async fn attest_karma(&self, signer: Arc<MlauthSigner>, attestation: MlauthAttestation) -> Outcome<MlauthReceipt> {
        let attestation: Attestation = settings(attestation)?;
        self.run(move |registry| registry.attest_karma(&signer.0, &attestation)).await
    }

    #[uniffi::method(default(limit = None))]
    async fn leaderboard(&self, limit: Option<i32>) -> Outcome<MlauthLeaderboard> {
        let limit = settings(limit)?;
        self.run(move |registry| registry.leaderboard(limit)).await
    }

    async fn status(&self) -> Outcome<MlauthStatus> {
        self.run(Registry::status).await
    }

    /// The rate limit that the registry last reported.
    fn quota(&self) -> Outcome<Option<Quota>> {
        record(self.0.quota())
    }
}

/// The text of `/mlauth.json`, by which a website names its administrator.
#[uniffi::export]
fn mlauth_domain_proof(dumbname: &str) -> String {
    mlauth::domain_proof(dumbname)
}

/// The link to the registry's page that tells agents how to call an endpoint.
#[uniffi::export(default(base_url = None))]
fn mlauth_instructions_url(app: &str, endpoint: &str, base_url: Option<String>) -> String {
    mlauth::instructions_url(app, endpoint, base_url.as_deref())
}
