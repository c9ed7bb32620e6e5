//! The grants that need a person: by a code on another device, or in a browser.

use std::fmt;

use url::Url;

use super::approval::{Approval, declined};
use super::endpoint::Form;
use super::signer::Signer;
use super::token::Granted;
use crate::crypto::{random, sha256};
use crate::errors::error::Error;
use crate::host::process::lock;
use crate::secret::Secret;
use crate::text::encoding::{base64url, quoted};

const DEVICE_CODE: &str = "urn:ietf:params:oauth:grant-type:device_code";

/// The secrets that tie an authorization request to its answer: `state`, and PKCE's verifier (RFC 7636).
#[derive(Clone)]
pub(crate) struct Pkce {
    pub(crate) state: String,
    verifier: Secret,
}

impl Pkce {
    pub(crate) fn new() -> Result<Self, Error> {
        Ok(Self { state: base64url(random::<32>()?), verifier: base64url(random::<32>()?).into() })
    }

    /// The query of the authorization request.
    pub(crate) fn request(&self, client_id: &str, dpop_thumbprint: Option<&str>) -> Form {
        let form =
            Form::default().with("response_type", "code").with("client_id", client_id).with("state", &self.state);
        let form = form.with("code_challenge", &base64url(sha256(self.verifier.expose())));
        form.with("code_challenge_method", "S256").with("dpop_jkt", dpop_thumbprint.unwrap_or_default())
    }

    pub(crate) fn redemption(&self, code: &Secret) -> Form {
        Form::grant("authorization_code").with_secret("code", code).with_secret("code_verifier", &self.verifier)
    }
}

/// A sign-in in a browser. Open its [`url`](Self::url), and [`finish`](Self::finish) with the address that comes back.
#[derive(Clone)]
pub struct Authorization {
    signer: Signer,
    url: String,
    redirect_uri: String,
    scopes: Vec<String>,
    pkce: Pkce,
}

impl Signer {
    /// Begins the device grant (RFC 8628). Any `scopes` are asked for beside the signer's own.
    pub fn sign_in_by_device(&self, scopes: &[String]) -> Result<Approval, Error> {
        let (issuer, scopes, signer) = (&self.0.issuer, self.with_own(scopes), self.clone());
        let form = issuer.asking(Form::default().with("client_id", &issuer.config.client_id), &scopes);
        let reply = issuer.post(&issuer.url("device_authorization_endpoint")?, &form.repeatable(), None)?;
        let code = reply.json["device_code"].as_str().ok_or_else(|| reply.nonsense("it has no device_code"))?;
        let form = issuer.asking(Form::grant(DEVICE_CODE).with_secret("device_code", &code.into()), &[]);
        Approval::by_code(&reply, &reply.json, move || signer.redeem(&form, &scopes).map(|()| true))
    }

    /// Begins the authorization code grant, with PKCE. Any `scopes` are asked for beside the signer's own.
    pub fn sign_in_by_browser(&self, redirect_uri: &str, scopes: &[String]) -> Result<Authorization, Error> {
        Url::parse(redirect_uri).map_err(|_| Error::input("redirect_uri must be a whole URL"))?;
        let (issuer, scopes, pkce) = (&self.0.issuer, self.with_own(scopes), Pkce::new()?);
        let form =
            pkce.request(&issuer.config.client_id, self.0.thumbprint().as_deref()).with("redirect_uri", redirect_uri);
        let mut url = Url::parse(&issuer.url("authorization_endpoint")?).map_err(Error::internal)?;
        url.query_pairs_mut().extend_pairs(issuer.asking(form, &scopes).pairs());
        Ok(Authorization { signer: self.clone(), url: url.into(), redirect_uri: redirect_uri.to_owned(), scopes, pkce })
    }

    fn with_own(&self, more: &[String]) -> Vec<String> {
        let own = lock(&self.0.scopes).settled.clone();
        own.iter().chain(more.iter().filter(|scope| !own.contains(scope))).cloned().collect()
    }

    fn redeem(&self, form: &Form, scopes: &[String]) -> Result<(), Error> {
        self.0.sign_in(&Granted::read(&self.0.issuer.request_token(form)?)?, scopes)
    }
}

impl Authorization {
    /// The address for the app to open in a browser.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Takes the address that the browser was sent back to, or only its path and query.
    pub fn finish(&self, callback_url: &str) -> Result<(), Error> {
        let issuer = &self.signer.0.issuer;
        let query = callback_url.trim().split('#').next().and_then(|url| url.split_once('?')).unwrap_or_default().1;
        let given = |wanted: &str| {
            let mut values = url::form_urlencoded::parse(query.as_bytes()).filter(|(name, _)| name == wanted);
            match (values.next(), values.next()) {
                (first, None) => Ok(first.map(|(_, value)| value.into_owned())),
                _ => Err(Error::input(format!("the callback has {wanted} twice"))),
            }
        };
        if given("state")?.as_ref() != Some(&self.pkce.state) {
            return Err(Error::input("the callback's state is not this sign-in's"));
        }
        // RFC 9207.
        let is_promised = issuer.published()?.get("authorization_response_iss_parameter_supported") == true;
        if given("iss")?.map_or(is_promised, |named| named != issuer.config.issuer) {
            return Err(Error::input("the callback's iss is missing, or is another issuer"));
        }
        if let Some(code) = given("error")? {
            let code: String = code.chars().filter(|c| c.is_ascii_alphanumeric() || *c == '_').take(64).collect();
            return Err(declined(&code, &format!("the issuer refused the sign-in: {}", quoted(&code))));
        }
        let code = given("code")?.ok_or_else(|| Error::input("the callback has no code"))?;
        let form = self.pkce.redemption(&code.into()).with("redirect_uri", &self.redirect_uri);
        self.signer.redeem(&issuer.asking(form, &[]), &self.scopes)
    }
}

impl fmt::Debug for Authorization {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Authorization")
    }
}
