//! The grants that need no person.

use std::path::PathBuf;
use std::sync::Mutex;

use super::config::{IdentityProvider, SignerConfig};
use super::endpoint::Form;
use super::issuer::Issuer;
use super::token::{Granted, is_invalid_grant};
use crate::errors::error::Error;
use crate::host::files;
use crate::host::process::lock;
use crate::net::service::Http;
use crate::secret::Secret;

pub(crate) const JWT_BEARER: &str = "urn:ietf:params:oauth:grant-type:jwt-bearer";
pub(crate) const ID_JAG: &str = "urn:ietf:params:oauth:token-type:id-jag";
const TOKEN_EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";

pub(super) enum Grant {
    ClientCredentials,
    JwtBearer(Evidence),
    Exchange(Evidence),
    IdJag(Box<Issuer>, Evidence),
}

/// A token that is traded for another.
pub(super) struct Evidence {
    source: Source,
    /// The last one that the issuer refused, which is not sent again.
    refused: Mutex<Option<(Secret, Error)>>,
}

enum Source {
    Given(Secret),
    File(PathBuf),
}

impl Grant {
    /// `None` for a client that has tokens only once a person has signed in.
    pub(super) fn of(issuer: &Issuer, http: &Http) -> Result<Option<Self>, Error> {
        let config = &issuer.config;
        let by_provider =
            |provider| Self::by_provider(provider, config, http).map_err(|error| error.within("identity_provider"));
        let given = [
            config.assertion.clone().map(|token| Self::JwtBearer(Source::Given(token).into())),
            config.assertion_file.clone().map(|path| Self::JwtBearer(Source::File(path).into())),
            config.subject_token.clone().map(|token| Self::Exchange(Source::Given(token).into())),
            config.subject_token_file.clone().map(|path| Self::Exchange(Source::File(path).into())),
            config.identity_provider.as_ref().map(by_provider).transpose()?,
        ];
        let (mut given, is_personal) =
            (given.into_iter().flatten(), config.require_sign_in || config.refresh_token.is_some());
        match (given.next(), given.next()) {
            (None, _) => Ok((!is_personal && !issuer.is_public_client()).then_some(Self::ClientCredentials)),
            (grant, None) if !is_personal => Ok(grant),
            _ => Err(Error::config(
                "give one grant: an assertion, a subject token, an identity provider or a person's sign-in",
            )),
        }
    }

    pub(super) fn redeem(&self, issuer: &Issuer, scopes: &[String]) -> Result<Granted, Error> {
        let config = &issuer.config;
        let request = |form| Granted::read(&issuer.request_token(&issuer.asking(form, scopes))?);
        let bearing = |assertion: &Secret| request(Form::grant(JWT_BEARER).with_secret("assertion", assertion));
        match self {
            Self::ClientCredentials => request(Form::grant("client_credentials").repeatable()),
            Self::JwtBearer(evidence) => evidence.present(bearing),
            Self::Exchange(evidence) => evidence.present(|subject| {
                let form = exchange(subject, config.subject_token_type.as_deref());
                request(config.actor_token.iter().fold(form, |form, actor| {
                    let kind = token_type(config.actor_token_type.as_deref());
                    form.with_secret("actor_token", actor).with("actor_token_type", &kind)
                }))
            }),
            Self::IdJag(provider, evidence) => bearing(&evidence.present(|id_token| {
                let form = exchange(id_token, Some("id_token")).with("requested_token_type", ID_JAG);
                let reply = provider.request_token(&provider.asking(form.with("audience", &config.issuer), scopes))?;
                let id_jag = Granted::read(&reply)?.access_token;
                // Any other token of the provider's must not be shown to the service's issuer.
                if reply.json["issued_token_type"] == ID_JAG {
                    Ok(id_jag)
                } else {
                    Err(reply.nonsense("it is not an ID-JAG"))
                }
            })?),
        }
    }

    fn by_provider(provider: &IdentityProvider, own: &SignerConfig, http: &Http) -> Result<Self, Error> {
        let IdentityProvider { issuer, client_id, id_token, client_secret, token_url } = provider.clone();
        let (resource, settings) = (own.resource.clone(), own.http.clone());
        let config = SignerConfig {
            issuer,
            client_id,
            client_secret,
            token_url,
            resource,
            http: settings,
            ..SignerConfig::default()
        };
        let provider = Issuer::new(config, None, None, http.service("the identity provider"))?;
        Ok(Self::IdJag(Box::new(provider), Source::Given(id_token).into()))
    }
}

impl From<Source> for Evidence {
    fn from(source: Source) -> Self {
        Self { source, refused: Mutex::new(None) }
    }
}

impl Evidence {
    fn present<T>(&self, trade: impl FnOnce(&Secret) -> Result<T, Error>) -> Result<T, Error> {
        let token = match &self.source {
            Source::Given(token) => token.clone(),
            Source::File(path) => files::read_text(path)?.as_str().into(),
        };
        if let Some((_, error)) = lock(&self.refused).as_ref().filter(|(refused, _)| refused.expose() == token.expose())
        {
            return Err(error.clone());
        }
        trade(&token).inspect_err(|error| {
            if is_invalid_grant(error) {
                *lock(&self.refused) = Some((token.clone(), error.clone()));
            }
        })
    }
}

fn exchange(subject: &Secret, kind: Option<&str>) -> Form {
    Form::grant(TOKEN_EXCHANGE).with_secret("subject_token", subject).with("subject_token_type", &token_type(kind))
}

fn token_type(given: Option<&str>) -> String {
    match given.unwrap_or("access_token") {
        urn if urn.contains(':') => urn.to_owned(),
        word => format!("urn:ietf:params:oauth:token-type:{word}"),
    }
}
