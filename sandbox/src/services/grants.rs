//! The OAuth endpoints of a stand-in issuer. Any client id is taken, and a secret must be the sandbox's own.

use std::collections::{HashMap, HashSet};

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use doorward::internal::random_hex;
use doorward::{Error, PublicKey};
use serde_json::{Value, json};

use super::issuer::{AUDIENCE, CLIENT_SECRET, Issuer};
use crate::exchange::{Answer, Incoming, Outgoing};
use crate::support::{now_ms, object};

const GRANT: &str = "urn:ietf:params:oauth:grant-type:";
const PERSON: &str = "sandbox-person";
pub(super) const PATIENCE_SECS: i64 = 300;

/// What a token will say.
#[derive(Clone, Default)]
struct Grant {
    client: String,
    subject: String,
    scope: String,
    audience: Value,
    bound_to: Option<String>,
    /// For a sign-in: PKCE's challenge, and the id_token's nonce.
    challenge: Option<String>,
    nonce: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Answered {
    NotYet,
    Yes,
    No,
}

pub(crate) struct Grants {
    pub(crate) lifetime_secs: i64,
    /// By the code that the client redeems, whose first characters are the code that the person is shown.
    sign_ins: HashMap<String, (Grant, Answered)>,
    refresh_tokens: HashMap<String, Grant>,
    proofs: HashSet<String>,
}

impl Grants {
    pub(crate) fn new() -> Self {
        Self { lifetime_secs: 3600, sign_ins: HashMap::new(), refresh_tokens: HashMap::new(), proofs: HashSet::new() }
    }

    pub(crate) fn serve(&mut self, request: &Incoming, issuer: &Issuer) -> Answer {
        match request.path.splitn(3, '/').nth(2) {
            Some("token") => self.token(request, issuer, false),
            Some("device") => {
                let grant = asked(client(request)?.0, |name| request.field(name));
                let (code, link) = (self.begin(grant, Answered::NotYet)?, format!("{}/approve", issuer.name));
                Outgoing::ok(&json!({
                    "device_code": code, "user_code": &code[..8], "expires_in": PATIENCE_SECS, "interval": 1,
                    "verification_uri": link, "verification_uri_complete": format!("{link}?code={}", &code[..8]),
                }))
            }
            Some("authorize") => {
                let code = self.begin_with_pkce(request, Answered::Yes)?;
                let [back, state] = ["redirect_uri", "state"].map(|name| request.parameter(name).unwrap_or_default());
                let back =
                    url::Url::parse_with_params(&back, [("code", &code), ("state", &state), ("iss", &issuer.name)]);
                Ok(Outgoing::json(302, &json!({})).header("Location", back.map_err(|_| refusal("invalid_request"))?))
            }
            Some("approve") if self.answer(&request.parameter("code").unwrap_or_default(), None, true) => {
                Ok(Outgoing::text(200, "text/plain", "Approved.\n".into()))
            }
            Some("revoke") => {
                self.refresh_tokens.remove(&request.field("token").unwrap_or_default());
                Outgoing::ok(&json!({}))
            }
            _ => issuer.serve(request),
        }
    }

    /// Plays the person. It says whether a sign-in was waiting under that code.
    pub(crate) fn answer(&mut self, shown: &str, subject: Option<&str>, approves: bool) -> bool {
        let mut waiting = self.sign_ins.iter_mut().filter(|(_, (_, answered))| *answered == Answered::NotYet);
        let Some((_, (grant, answered))) = waiting.find(|(code, _)| shown.ends_with(&code[..8])) else { return false };
        subject.unwrap_or(PERSON).clone_into(&mut grant.subject);
        *answered = if approves { Answered::Yes } else { Answered::No };
        true
    }

    pub(super) fn begin_with_pkce(&mut self, request: &Incoming, answered: Answered) -> Result<String, Outgoing> {
        let required = |name| request.parameter(name).ok_or_else(|| refusal("invalid_request"));
        let grant = asked(required("client_id")?, |name| request.parameter(name));
        let (challenge, bound_to) = (Some(required("code_challenge")?), request.parameter("dpop_jkt"));
        Ok(self.begin(Grant { challenge, bound_to, nonce: request.parameter("nonce"), ..grant }, answered)?)
    }

    pub(super) fn answered(&self, code: &str) -> Option<Answered> {
        self.sign_ins.get(code).map(|(_, answered)| *answered)
    }

    /// Alien's SSO demands DPoP, and addresses an access token to the client and to itself.
    pub(super) fn token(&mut self, request: &Incoming, issuer: &Issuer, is_sso: bool) -> Answer {
        let ((client, has_secret), key) = (client(request)?, self.prover(request, issuer)?);
        let field = |name: &str| request.field(name).unwrap_or_default();
        let (kind, own) = (field("grant_type"), asked(client.clone(), |name| request.field(name)));
        let grant = match kind.trim_start_matches(GRANT) {
            _ if is_sso && key.is_none() => return Err(refusal("invalid_dpop_proof")),
            "client_credentials" if has_secret => Some(Grant { subject: client.clone(), ..own }),
            "client_credentials" => return Err(Outgoing::error(401, "invalid_client")),
            "refresh_token" => self.refresh_tokens.remove(&field("refresh_token")),
            "device_code" => self.redeem(&field("device_code"))?.filter(|grant| grant.challenge.is_none()),
            "authorization_code" => {
                let challenge = URL_SAFE_NO_PAD.encode(digest(&SHA256, field("code_verifier").as_bytes()));
                self.redeem(&field("code"))?.filter(|grant| grant.challenge == Some(challenge))
            }
            "jwt-bearer" | "token-exchange" => {
                let entry = json!({ "issuer": issuer.name, "audience": [AUDIENCE, &issuer.name] });
                let holder = issuer.check(&request.field("assertion").unwrap_or(field("subject_token")), entry);
                holder.map(|holder| Grant { subject: holder.subject().to_owned(), ..own })
            }
            _ => return Err(refusal("unsupported_grant_type")),
        };
        let grant = grant.filter(|grant| grant.client == client && (grant.bound_to.is_none() || grant.bound_to == key));
        let mut grant = Grant { bound_to: key, ..grant.ok_or_else(|| refusal("invalid_grant"))? };
        if is_sso {
            grant.audience = json!([client, issuer.name]);
        }
        Outgoing::ok(&self.issue(grant, issuer, kind.ends_with("code") || kind == "refresh_token")?)
    }

    fn begin(&mut self, grant: Grant, answered: Answered) -> Result<String, Error> {
        let code = random_hex()?;
        self.sign_ins.insert(code.clone(), (grant, answered));
        Ok(code)
    }

    fn redeem(&mut self, code: &str) -> Result<Option<Grant>, Outgoing> {
        match self.answered(code) {
            Some(Answered::NotYet) => Err(refusal("authorization_pending")),
            Some(Answered::No) => Err(refusal("access_denied")),
            _ => Ok(self.sign_ins.remove(code).map(|(grant, _)| grant)),
        }
    }

    fn issue(&mut self, grant: Grant, issuer: &Issuer, is_personal: bool) -> Result<Value, Error> {
        let mint = |more: Value, typ| {
            let mut claims = object(json!({ "sub": grant.subject, "exp": now_ms() / 1000 + self.lifetime_secs }));
            claims.extend(grant.bound_to.iter().map(|key| ("cnf".into(), json!({ "jkt": key }))).chain(object(more)));
            issuer.mint(claims, typ)
        };
        let mut reply = json!({
            "access_token": mint(json!({ "aud": grant.audience, "client_id": grant.client, "scope": grant.scope }), Some("at+jwt"))?,
            "token_type": if grant.bound_to.is_some() { "DPoP" } else { "Bearer" },
            "expires_in": self.lifetime_secs,
            "scope": grant.scope,
        });
        if is_personal {
            let refresh_token = random_hex()?;
            reply["id_token"] = mint(json!({ "aud": grant.client, "nonce": grant.nonce }), None)?.into();
            reply["refresh_token"] = refresh_token.clone().into();
            self.refresh_tokens.insert(refresh_token, Grant { nonce: None, ..grant });
        }
        Ok(reply)
    }

    /// The thumbprint of the key that made the request's DPoP proof, if it has one.
    fn prover(&mut self, request: &Incoming, issuer: &Issuer) -> Result<Option<String>, Outgoing> {
        let Some(proof) = request.header("dpop") else { return Ok(None) };
        let url = format!("{}/{}", issuer.name, request.path.splitn(3, '/').nth(2).unwrap_or_default());
        let mut thumbprint = || {
            let (signed, signature) = proof.rsplit_once('.')?;
            let header: Value =
                serde_json::from_slice(&URL_SAFE_NO_PAD.decode(signed.split('.').next()?).ok()?).ok()?;
            let (key, claims) =
                (PublicKey::parse(header["jwk"].to_string()).ok()?, doorward::internal::unverified_claims(proof)?);
            key.verify(
                header["alg"].as_str()?.parse().ok()?,
                signed.as_bytes(),
                &URL_SAFE_NO_PAD.decode(signature).ok()?,
            )
            .ok()?;
            let fits = claims.get("htm")? == "POST" && *claims.get("htu")? == url;
            (fits && self.proofs.insert(claims.get("jti")?.to_string())).then(|| key.thumbprint())
        };
        thumbprint().map(Some).ok_or_else(|| refusal("invalid_dpop_proof"))
    }
}

fn asked(client: String, given: impl Fn(&str) -> Option<String>) -> Grant {
    let audience = given("resource").or_else(|| given("audience")).unwrap_or(AUDIENCE.into()).into();
    Grant { client, subject: PERSON.into(), scope: given("scope").unwrap_or_default(), audience, ..Grant::default() }
}

/// The client's id, and whether it gave the secret.
fn client(request: &Incoming) -> Result<(String, bool), Outgoing> {
    let basic = request.header("authorization").and_then(|value| STANDARD.decode(value.strip_prefix("Basic ")?).ok());
    let basic = basic.and_then(|pair| {
        let decoded = |part: &str| percent_encoding::percent_decode_str(part).decode_utf8_lossy().into_owned();
        String::from_utf8(pair).ok()?.split_once(':').map(|(id, secret)| (Some(decoded(id)), Some(decoded(secret))))
    });
    match basic.unwrap_or((request.field("client_id"), request.field("client_secret"))) {
        (Some(id), secret) if secret.as_ref().is_none_or(|secret| secret == CLIENT_SECRET) => {
            Ok((id, secret.is_some()))
        }
        _ => Err(Outgoing::error(401, "invalid_client")),
    }
}

pub(super) fn refusal(code: &str) -> Outgoing {
    Outgoing::error(400, code)
}
