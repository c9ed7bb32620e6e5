//! A service that speaks version 0.6 of the open auth.md protocol.

use std::collections::{HashMap, HashSet};

use doorward::internal::{format_rfc3339, random_hex};
use serde_json::{Value, json};

use super::grants::refusal;
use super::issuer::Issuer;
use crate::exchange::{Answer, Incoming, Outgoing};
use crate::support::{now_ms, object};

const ID_JAG: &str = "urn:ietf:params:oauth:token-type:id-jag";
const JWT_BEARER: &str = "urn:ietf:params:oauth:grant-type:jwt-bearer";
const CLAIM_GRANT: &str = "urn:workos:agent-auth:grant-type:claim";
const SCOPES: [&str; 2] = ["api.read", "api.write"];
const HOUR_MS: i64 = 3_600_000;

#[derive(Default)]
struct Registration {
    id: String,
    claim_token: String,
    /// The assertions that it has been given, each with its end.
    assertions: HashMap<String, i64>,
    email: Option<String>,
    user_code: Option<String>,
    is_claimed: bool,
}

pub(crate) struct OpenService {
    base: String,
    pub(crate) lifetime_secs: i64,
    registrations: Vec<Registration>,
    /// Each access token's registration, and its end.
    tokens: HashMap<String, (usize, i64)>,
    spent_id_jags: HashSet<String>,
}

impl OpenService {
    pub(crate) fn new(url: &str) -> Self {
        let (tokens, spent_id_jags) = Default::default();
        Self { base: format!("{url}/open"), lifetime_secs: 3600, registrations: Vec::new(), tokens, spent_id_jags }
    }

    pub(crate) fn serve(&mut self, request: &Incoming, platform: &Issuer) -> Answer {
        let base = self.base.clone();
        match request.path.trim_start_matches("/open") {
            "/.well-known/oauth-protected-resource" => Outgoing::ok(
                &json!({ "resource": format!("{base}/api/"), "authorization_servers": [base], "scopes_supported": SCOPES }),
            ),
            "/.well-known/oauth-authorization-server" => Outgoing::ok(&json!({
                "issuer": base,
                "token_endpoint": format!("{base}/oauth2/token"),
                "revocation_endpoint": format!("{base}/oauth2/revoke"),
                "grant_types_supported": [JWT_BEARER, CLAIM_GRANT],
                "agent_auth": {
                    "identity_endpoint": format!("{base}/agent/identity"),
                    "claim_endpoint": format!("{base}/agent/identity/claim"),
                    "identity_types_supported": ["anonymous", "identity_assertion", "service_auth"],
                    "identity_assertion": { "assertion_types_supported": [ID_JAG] },
                },
            })),
            "/agent/identity" => self.register(request, platform),
            "/agent/identity/claim" => self.claim(request),
            "/oauth2/token" => self.token(request),
            "/oauth2/revoke" => {
                self.tokens.remove(&request.field("token").unwrap_or_default());
                Ok(Outgoing::text(200, "text/plain", String::new()))
            }
            "/api/me" => self.me(request),
            _ => Err(Outgoing::not_found()),
        }
    }

    /// Plays the person, and says whether a claim was waiting under that code. A claim ends the earlier tokens.
    pub(crate) fn approve(&mut self, code: &str) -> bool {
        let Some(index) = self.registrations.iter().position(|it| it.user_code.as_deref() == Some(code)) else {
            return false;
        };
        (self.registrations[index].is_claimed, self.registrations[index].user_code) = (true, None);
        self.tokens.retain(|_, (owner, _)| *owner != index);
        true
    }

    fn register(&mut self, request: &Incoming, platform: &Issuer) -> Answer {
        let mut new = Registration {
            id: format!("reg_{}", random_hex()?),
            claim_token: random_hex()?,
            ..Registration::default()
        };
        let kind = request.required("type")?;
        let mut reply = object(json!({ "registration_id": new.id, "registration_type": kind }));
        let needs_person = match kind {
            "anonymous" => false,
            "service_auth" => {
                new.email = Some(email(request.text("login_hint"), "invalid_login_hint")?);
                true
            }
            "identity_assertion" if request.text("assertion_type") == Some(ID_JAG) => {
                new.email = Some(self.vouched_email(request.required("assertion")?, platform)?);
                let has_account = self.registrations.iter().any(|old| old.is_claimed && old.email == new.email);
                new.is_claimed = !has_account;
                has_account
            }
            _ => return Err(refusal("invalid_request")),
        };
        if !new.is_claimed {
            reply.extend(object(json!({ "claim_token": new.claim_token, "post_claim_scopes": SCOPES })));
        }
        reply.extend(object(if needs_person {
            json!({ "claim": new.ceremony(&self.base)? })
        } else {
            new.assertion()?
        }));
        self.registrations.push(new);
        if needs_person && kind == "identity_assertion" {
            reply.insert("error".into(), "interaction_required".into());
            return Err(Outgoing::json(401, &reply.into()).header("WWW-Authenticate", "AgentAuth"));
        }
        Outgoing::ok(&reply.into())
    }

    fn vouched_email(&mut self, id_jag: &str, platform: &Issuer) -> Result<String, Outgoing> {
        let entry =
            json!({ "issuer": platform.name, "audience": self.base, "profile": "id_jag", "owner_claim": "email" });
        let person = platform.check(id_jag, entry).ok_or_else(|| refusal("invalid_signature"))?;
        if !self.spent_id_jags.insert(id_jag.to_owned()) {
            return Err(refusal("replay_detected"));
        }
        email(person.owner().filter(|_| person.owner_verified()), "missing_verified_email")
    }

    fn claim(&mut self, request: &Incoming) -> Answer {
        let found = self.registrations.iter_mut().find(|it| request.text("claim_token") == Some(&it.claim_token));
        let registration = found.ok_or_else(|| Outgoing::error(401, "invalid_claim_token"))?;
        if registration.is_claimed {
            return Err(Outgoing::error(409, "claimed_or_in_flight"));
        }
        registration.email = Some(email(request.text("email"), "invalid_request")?);
        let ceremony = registration.ceremony(&self.base)?;
        Outgoing::ok(&json!({ "registration_id": registration.id, "status": "initiated", "claim_attempt": ceremony }))
    }

    fn token(&mut self, request: &Incoming) -> Answer {
        let field = |name| request.field(name).unwrap_or_default();
        let is_claim = field("grant_type") == CLAIM_GRANT;
        if !is_claim && field("grant_type") != JWT_BEARER {
            return Err(refusal("unsupported_grant_type"));
        }
        let is_asserted = |it: &Registration| it.assertions.get(&field("assertion")).is_some_and(|end| now_ms() < *end);
        let found = self
            .registrations
            .iter()
            .position(|it| if is_claim { it.claim_token == field("claim_token") } else { is_asserted(it) });
        let index = found.ok_or_else(|| refusal("invalid_grant"))?;
        let registration = &mut self.registrations[index];
        if is_claim && !registration.is_claimed {
            return Err(refusal("authorization_pending"));
        }
        let (token, mut reply) =
            (random_hex()?, if is_claim { object(registration.assertion()?) } else { object(json!({})) });
        let scope = registration.scopes().join(" ");
        reply.extend(object(
            json!({ "access_token": token, "token_type": "Bearer", "expires_in": self.lifetime_secs, "scope": scope }),
        ));
        self.tokens.insert(token, (index, now_ms() + self.lifetime_secs * 1000));
        Outgoing::ok(&reply.into())
    }

    fn me(&self, request: &Incoming) -> Answer {
        let challenge = format!("Bearer resource_metadata=\"{}/.well-known/oauth-protected-resource\"", self.base);
        let live = request.bearer().and_then(|token| self.tokens.get(token)).filter(|(_, end)| now_ms() < *end);
        let (index, _) =
            live.ok_or_else(|| Outgoing::error(401, "unauthorized").header("WWW-Authenticate", challenge))?;
        let registration = &self.registrations[*index];
        let email = registration.email.as_ref().filter(|_| registration.is_claimed);
        Outgoing::ok(&json!({ "registration_id": registration.id, "email": email, "scopes": registration.scopes() }))
    }
}

impl Registration {
    fn scopes(&self) -> &[&str] {
        &SCOPES[..if self.is_claimed { 2 } else { 1 }]
    }

    fn assertion(&mut self) -> Result<Value, Outgoing> {
        let (assertion, end) = (random_hex()?, now_ms() + HOUR_MS);
        self.assertions.insert(assertion.clone(), end);
        Ok(json!({ "identity_assertion": assertion, "assertion_expires": format_rfc3339(end) }))
    }

    fn ceremony(&mut self, base: &str) -> Result<Value, Outgoing> {
        let code = format!("{:06}", u32::from_str_radix(&random_hex()?[..7], 16).unwrap_or_default() % 1_000_000);
        let shown =
            json!({ "user_code": code, "verification_uri": format!("{base}/claim"), "expires_in": 600, "interval": 1 });
        self.user_code = Some(code);
        Ok(shown)
    }
}

fn email(given: Option<&str>, code: &str) -> Result<String, Outgoing> {
    given.filter(|address| address.contains('@')).map(str::to_owned).ok_or_else(|| refusal(code))
}
