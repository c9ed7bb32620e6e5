//! An issuer's metadata, under OpenID Connect Discovery or RFC 8414.

use url::Url;

use crate::errors::error::Error;
use crate::net::reply::Reply;
use crate::net::service::{Call, Service};
use crate::text::encoding::quoted;

const OPENID: &str = "/.well-known/openid-configuration";
const OAUTH: &str = "/.well-known/oauth-authorization-server";

/// Finds the addresses that one issuer publishes.
pub(crate) struct Metadata {
    issuer: String,
    places: Vec<String>,
    service: Service,
}

impl Metadata {
    pub(crate) fn new(issuer: &str, service: &Service) -> Result<Self, Error> {
        let base = service.config().base_url(&issuer.replace("{tenantid}", "common"));
        let base = base.map_err(|error| error.within("issuer"))?;
        let url = Url::parse(&base).map_err(Error::internal)?;
        let (origin, path) = (url.origin().ascii_serialization(), url.path().trim_end_matches('/'));
        // OpenID Connect appends its name to the issuer's path, and RFC 8414 puts a name in front of that path.
        let mut places = vec![format!("{base}{OPENID}"), format!("{origin}{OAUTH}{path}")];
        if !path.is_empty() {
            places.extend([format!("{origin}{OPENID}{path}"), format!("{base}{OAUTH}")]);
        }
        Ok(Self { issuer: issuer.to_owned(), places, service: service.clone() })
    }

    /// Fetches the URL that the issuer gives as `member`, such as `jwks_uri`, from the first document that has it.
    pub(crate) fn endpoint(&self, member: &str) -> Result<String, Error> {
        let mut problem = None;
        for place in &self.places {
            let reply = self.service.once(&Call::get(place))?;
            match reply.status() {
                200 if reply.json["issuer"].is_string() => match self.read(&reply, member, place) {
                    Ok(url) => return Ok(url),
                    Err(error) => problem = problem.or(Some(error)),
                },
                408 | 429 | 500.. => return Err(reply.refusal()),
                _ => {}
            }
        }
        Err(problem
            .unwrap_or_else(|| Error::unavailable(format!("no metadata was found at {}", self.places.join(" or ")))))
    }

    fn read(&self, reply: &Reply, member: &str, place: &str) -> Result<String, Error> {
        // RFC 8414 section 3.3.
        let issuer = reply.json["issuer"].as_str().unwrap_or_default();
        if issuer != self.issuer {
            return Err(reply.nonsense(&format!("its metadata is for the issuer {}", quoted(issuer))));
        }
        let named =
            reply.json[member].as_str().ok_or_else(|| reply.nonsense(&format!("its metadata has no {member}")))?;
        self.service.config().linked_url(named, place).map_err(|error| reply.nonsense(&format!("{member}: {error}")))
    }
}
