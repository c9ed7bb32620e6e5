//! auth.md as NoForm speaks it.

use doorward::auth_md::{self, Client, Introspector};
use serde_json::json;

use crate::convert::{Json, object, on_worker, record, settings, settings_or_default, waits};
use crate::error::Outcome;
use crate::records::{AuthMdAccount, AuthMdEndpoints, AuthMdIntrospection, AuthMdRegistration, HttpConfig, Quota};

/// Signs a person up to one app. Each `extra` is a JSON object that is added to the request's body.
#[derive(uniffi::Object)]
pub(crate) struct AuthMdClient(Client);
waits!(AuthMdClient, Client);

#[uniffi::export]
impl AuthMdClient {
    #[uniffi::constructor(default(http = None))]
    fn new(base_url: &str, http: Option<HttpConfig>) -> Outcome<Self> {
        Ok(Self(Client::new(base_url, &settings_or_default(http)?)?))
    }

    /// From an app's base URL, or from any URL of a service and the `WWW-Authenticate` of its 401.
    #[uniffi::constructor(default(challenge = None, http = None))]
    async fn discover(url: String, challenge: Option<String>, http: Option<HttpConfig>) -> Outcome<Self> {
        let http = settings_or_default(http)?;
        let find = move || match challenge {
            Some(challenge) => Client::from_challenge(&url, &challenge, &http),
            None => Client::discover(&url, &http),
        };
        on_worker(find).await.map(Self)
    }

    fn endpoints(&self) -> Outcome<AuthMdEndpoints> {
        record(self.0.endpoints())
    }

    /// Begins a sign-up, anonymous unless there is an email.
    #[uniffi::method(default(email = None, agent_platform = None, extra = None))]
    async fn register(
        &self,
        email: Option<String>,
        agent_platform: Option<String>,
        extra: Option<String>,
    ) -> Outcome<AuthMdRegistration> {
        let extra = object(extra)?;
        self.run(move |app| app.register(email.as_deref(), agent_platform.as_deref(), extra)).await
    }

    /// Has a code sent to the person's inbox.
    #[uniffi::method(default(extra = None))]
    async fn claim(&self, claim_token: String, email: String, extra: Option<String>) -> Outcome<()> {
        let extra = object(extra)?;
        self.run(move |app| app.claim(&claim_token.into(), &email, extra)).await
    }

    #[uniffi::method(default(extra = None))]
    async fn complete(&self, claim_token: String, code: String, extra: Option<String>) -> Outcome<AuthMdAccount> {
        let extra = object(extra)?;
        self.run(move |app| app.complete(&claim_token.into(), &code, extra)).await
    }

    #[uniffi::method(default(extra = None))]
    async fn revoke(&self, credential: String, extra: Option<String>) -> Outcome<()> {
        let extra = object(extra)?;
        self.run(move |app| app.revoke(&credential.into(), extra)).await
    }

    /// Signs up with an ID-JAG. A second use is a conflict.
    #[uniffi::method(default(extra = None))]
    async fn sign_up_verified(&self, id_jag: String, extra: Option<String>) -> Outcome<AuthMdAccount> {
        let extra = object(extra)?;
        self.run(move |app| app.sign_up_verified(&id_jag.into(), extra)).await
    }

    /// The rate limit that the app last reported.
    fn quota(&self) -> Outcome<Option<Quota>> {
        record(self.0.quota())
    }
}

/// Checks a credential that did not come in a header, as at a `/welcome` page.
#[derive(uniffi::Object)]
pub(crate) struct AuthMdIntrospector(Introspector);
waits!(AuthMdIntrospector, Introspector);

#[uniffi::export]
impl AuthMdIntrospector {
    #[uniffi::constructor(default(http = None))]
    fn new(base_url: String, api_key: String, http: Option<HttpConfig>) -> Outcome<Self> {
        Ok(Self(Introspector::new(&settings(json!({ "base_url": base_url, "api_key": api_key, "http": http }))?)?))
    }

    /// Nothing for a credential that is unknown, expired or revoked. An outage throws.
    async fn introspect(&self, credential: String) -> Outcome<Option<AuthMdIntrospection>> {
        self.run(move |backend| backend.introspect(&credential.into())).await
    }

    /// The rate limit that the app last reported.
    fn quota(&self) -> Outcome<Option<Quota>> {
        record(self.0.quota())
    }
}

/// Checks `X-NoForm-Signature` over the raw body, and gives the event.
#[uniffi::export]
fn verify_webhook(secret: String, body: Vec<u8>, signature: Option<String>) -> Outcome<Json> {
    Ok(auth_md::verify_webhook(&secret.into(), &body, signature.as_deref())?.into())
}

/// The header's value for a body, for testing a handler.
#[uniffi::export]
fn sign_webhook(secret: String, body: Vec<u8>) -> String {
    auth_md::sign_webhook(&secret.into(), &body)
}
