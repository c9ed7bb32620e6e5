//! A stand-in for one tenant of MLM Platform.

use std::collections::HashMap;

use doorward::internal::{format_rfc3339, random_hex};
use serde_json::{Value, json};

use super::issuer::{AUDIENCE, Issuer};
use super::limiter::Limiter;
use crate::exchange::{Answer, Incoming, Outgoing};
use crate::support::{now_ms, uuid};

pub(crate) const LIVE_KEY: &str = "mlm_live_standin";
pub(crate) const SANDBOX_KEY: &str = "mlm_sandbox_standin";
pub(crate) const TENANT_ID: &str = "sandbox-tenant";
const EXCHANGE: &str = "/api/v1/auth/exchange";
const LIFETIME_SECS: i64 = 3600;
const CALLS_A_MINUTE: u32 = 100;

pub(crate) struct Tenant {
    pub(crate) limiter: Limiter,
    providers: HashMap<String, Value>,
    /// By the id that their provider gives them.
    members: HashMap<String, Value>,
    /// Each with its member and its expiry.
    access_tokens: HashMap<String, (Value, i64)>,
    refresh_tokens: HashMap<String, Value>,
}

impl Tenant {
    pub(crate) fn new(issuer: &str) -> Self {
        let built_in = json!({ "provider_id": "sandbox", "issuer_url": issuer, "allowed_audiences": [AUDIENCE] });
        Self {
            limiter: Limiter::default(),
            providers: HashMap::from([("sandbox".to_owned(), built_in)]),
            members: HashMap::new(),
            access_tokens: HashMap::new(),
            refresh_tokens: HashMap::new(),
        }
    }

    pub(crate) fn serve(&mut self, request: &Incoming, oidc: &Issuer) -> Answer {
        let environment = match request.header("x-tenant-api-key") {
            Some(LIVE_KEY) => "LIVE",
            Some(SANDBOX_KEY) => "SANDBOX",
            Some(_) => return Err(Outgoing::coded(401, "INVALID_API_KEY", "Invalid API key")),
            None if request.path == EXCHANGE && request.header("x-tenant-id") == Some(TENANT_ID) => "SANDBOX",
            None if request.path == "/api/v1/members/me" => "SANDBOX",
            None => return Err(unauthorized()),
        };
        let usage = self.limiter.count(environment, CALLS_A_MINUTE, 60);
        let reply = if usage.is_over {
            Outgoing::coded(429, "RATE_LIMITED", "Rate limit exceeded").header("Retry-After", usage.wait_secs())
        } else {
            self.route(request, oidc).unwrap_or_else(|refusal| refusal)
        };
        Ok(reply
            .header("X-Environment", environment)
            .header("X-RateLimit-Limit", CALLS_A_MINUTE)
            .header("X-RateLimit-Remaining", usage.remaining)
            .header("X-RateLimit-Reset", usage.reset_ms / 1000 + 1))
    }

    fn route(&mut self, request: &Incoming, oidc: &Issuer) -> Answer {
        match (request.method.as_str(), request.path.as_str()) {
            ("POST", EXCHANGE) => self.exchange(request, oidc),
            ("POST", "/api/v1/auth/refresh") => {
                let member = self.refresh_tokens.remove(request.required("refreshToken")?).ok_or_else(unauthorized)?;
                Outgoing::ok(&self.issue(&member)?)
            }
            ("POST", "/api/v1/auth/validate") => Outgoing::ok(&match self.session(request.text("token")) {
                Some((member, expires_ms)) => json!({
                    "valid": true, "userId": member["id"], "tenantId": TENANT_ID,
                    "expiresAt": format_rfc3339(*expires_ms), "scopes": ["member"],
                }),
                None => json!({ "valid": false }),
            }),
            ("POST", "/api/v1/admin/auth/providers") => {
                self.providers.insert(request.required("provider_id")?.to_owned(), request.json.clone());
                Outgoing::ok(&request.json)
            }
            ("GET", "/api/v1/members/me") => Outgoing::ok(&self.session(request.bearer()).ok_or_else(unauthorized)?.0),
            ("GET", "/api/v1/users") => Outgoing::ok(&json!({ "users": self.members.values().collect::<Vec<_>>() })),
            _ => Err(Outgoing::coded(404, "NOT_FOUND", "Not found")),
        }
    }

    /// A provider's own keys would be off this machine, so every provider is checked under the sandbox's.
    fn exchange(&mut self, request: &Incoming, oidc: &Issuer) -> Answer {
        let jwt = request.required("externalJwt").or_else(|_| request.required("token"))?;
        let provider = self
            .providers
            .get(request.required("provider")?)
            .ok_or_else(|| Outgoing::coded(404, "NOT_FOUND", "Unknown provider"))?;
        let trust = json!({ "issuer": provider["issuer_url"], "audience": provider["allowed_audiences"] });
        let user = oidc.check(jwt, trust).ok_or_else(unauthorized)?;

        let is_new = !self.members.contains_key(user.id());
        if is_new && provider["auto_create_users"] == false {
            return Err(Outgoing::coded(403, "FORBIDDEN", "This provider creates no users"));
        }
        let fresh = json!({ "id": uuid()?, "externalId": user.subject(), "email": user.claims()["email"], "name": user.claims()["name"] });
        let member = self.members.entry(user.id().to_owned()).or_insert(fresh).clone();
        let mut reply = self.issue(&member)?;
        reply["scope"] = json!("member");
        reply["mlmUserId"] = member["id"].clone();
        reply["isNewUser"] = json!(is_new);
        Outgoing::ok(&reply)
    }

    fn issue(&mut self, member: &Value) -> Result<Value, Outgoing> {
        let (access_token, refresh_token) = (format!("at_{}", random_hex()?), format!("rt_{}", random_hex()?));
        self.access_tokens.insert(access_token.clone(), (member.clone(), now_ms() + LIFETIME_SECS * 1000));
        self.refresh_tokens.insert(refresh_token.clone(), member.clone());
        Ok(
            json!({ "accessToken": access_token, "refreshToken": refresh_token, "tokenType": "Bearer", "expiresIn": LIFETIME_SECS }),
        )
    }

    fn session(&self, access_token: Option<&str>) -> Option<&(Value, i64)> {
        self.access_tokens.get(access_token?).filter(|(_, expires_ms)| now_ms() < *expires_ms)
    }
}

fn unauthorized() -> Outgoing {
    Outgoing::coded(401, "UNAUTHORIZED", "Authentication required")
}
