//! A stand-in for Moltbook's identity endpoints.

use std::collections::HashMap;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use doorward::Error;
use doorward::internal::{format_rfc3339, random_hex, unverified_claims};
use serde::Deserialize;
use serde_json::{Value, json};

use super::limiter::Limiter;
use crate::exchange::{Answer, Incoming, Outgoing};
use crate::options::AgentOptions;
use crate::support::{bad_input, now_ms, now_text, uuid};

pub(crate) const APP_KEY: &str = "moltdev_sandbox";
pub(crate) const AUDIENCE: &str = "sandbox.test";
const LIFETIME_SECS: i64 = 3600;
const CALLS_A_MINUTE: u32 = 100;

pub(crate) struct Moltbook {
    secret: hmac::Key,
    bots: HashMap<String, Bot>,
    pub(crate) limiter: Limiter,
}

struct Bot {
    api_key: String,
    profile: Value,
    status: Status,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Active,
    Deactivated,
    Deleted,
    /// As if an hour had passed for each of its tokens.
    Expired,
}

impl Moltbook {
    pub(crate) fn new() -> Result<Self, Error> {
        Ok(Self {
            secret: hmac::Key::new(hmac::HMAC_SHA256, random_hex()?.as_bytes()),
            bots: HashMap::new(),
            limiter: Limiter::default(),
        })
    }

    pub(crate) fn serve(&mut self, request: &Incoming) -> Answer {
        match (request.method.as_str(), request.path.as_str()) {
            ("POST", "/api/v1/agents/me/identity-token") => self.issue(request),
            ("POST", "/api/v1/agents/verify-identity") => self.verify(request),
            _ => Err(Outgoing::not_found()),
        }
    }

    /// Gives the bot's id and its API key.
    pub(crate) fn add_bot(&mut self, options: &AgentOptions) -> Result<(String, String), Error> {
        let (id, api_key) = (options.subject.clone().map_or_else(uuid, Ok)?, format!("moltbook_sk_{}", random_hex()?));
        let owner = options
            .owner
            .as_ref()
            .map(|handle| json!({ "x_handle": handle, "x_name": handle, "x_verified": false, "x_follower_count": 0 }));
        let profile = json!({
            "id": id, "name": "SandboxBot", "description": "A bot in the Doorward sandbox", "karma": options.reputation,
            "avatar_url": null, "is_claimed": owner.is_some(), "created_at": now_text(), "follower_count": 0,
            "following_count": 0, "stats": { "posts": 0, "comments": 0 }, "owner": owner,
        });
        self.bots.insert(id.clone(), Bot { api_key: api_key.clone(), profile, status: Status::Active });
        Ok((id, api_key))
    }

    pub(crate) fn set_status(&mut self, id: &str, status: Status) -> Result<(), Error> {
        self.bots.get_mut(id).ok_or_else(|| bad_input("no bot has this id"))?.status = status;
        Ok(())
    }

    pub(crate) fn mint(&self, id: &str, audience: Option<&str>) -> Result<String, Error> {
        let claims =
            json!({ "sub": id, "aud": audience, "exp": now_ms() / 1000 + LIFETIME_SECS, "jti": random_hex()? });
        let signed = [json!({ "alg": "HS256", "typ": "JWT" }), claims]
            .map(|part| URL_SAFE_NO_PAD.encode(part.to_string()))
            .join(".");
        Ok(format!("{signed}.{}", URL_SAFE_NO_PAD.encode(hmac::sign(&self.secret, signed.as_bytes()))))
    }

    fn issue(&self, request: &Incoming) -> Answer {
        let bot =
            self.bots.iter().find(|(_, bot)| request.bearer() == Some(&bot.api_key) && bot.status != Status::Deleted);
        let (id, _) =
            bot.ok_or_else(|| Outgoing::json(401, &json!({ "success": false, "error": "Invalid API key" })))?;
        let audience = request.text("audience");
        Outgoing::ok(&json!({
            "success": true, "identity_token": self.mint(id, audience)?, "expires_in": LIFETIME_SECS,
            "expires_at": format_rfc3339(now_ms() + LIFETIME_SECS * 1000), "audience": audience,
        }))
    }

    fn verify(&mut self, request: &Incoming) -> Answer {
        if request.header("x-moltbook-app-key").ok_or_else(|| refusal(401, "missing_app_key"))? != APP_KEY {
            return Err(refusal(401, "invalid_app_key"));
        }
        let usage = self.limiter.count(APP_KEY, CALLS_A_MINUTE, 60);
        let reply = if usage.is_over {
            Outgoing::json(
                429,
                &json!({ "success": false, "error": "rate_limit_exceeded", "retry_after_seconds": usage.wait_secs() }),
            )
        } else {
            self.judge(request).unwrap_or_else(|refused| refused)
        };
        Ok(reply
            .header("X-RateLimit-Limit", CALLS_A_MINUTE)
            .header("X-RateLimit-Remaining", usage.remaining)
            .header("X-RateLimit-Reset", format_rfc3339(usage.reset_ms)))
    }

    fn judge(&self, request: &Incoming) -> Answer {
        let token = request.text("token").unwrap_or_default();
        let (signed, tag) = token.rsplit_once('.').unwrap_or_default();
        let is_ours =
            hmac::verify(&self.secret, signed.as_bytes(), &URL_SAFE_NO_PAD.decode(tag).unwrap_or_default()).is_ok();
        let claims =
            Value::from(unverified_claims(token).filter(|_| is_ours).ok_or_else(|| refusal(401, "invalid_token"))?);
        let bot = claims["sub"].as_str().and_then(|id| self.bots.get(id)).filter(|bot| bot.status != Status::Deleted);
        let bot = bot.ok_or_else(|| refusal(404, "agent_not_found"))?;
        match (claims["aud"].as_str(), request.text("audience")) {
            _ if bot.status == Status::Expired || claims["exp"].as_i64() <= Some(now_ms() / 1000) => {
                Err(refusal(401, "identity_token_expired"))
            }
            _ if bot.status == Status::Deactivated => Err(refusal(403, "agent_deactivated")),
            (Some(_), None) => Err(refusal(401, "audience_required")),
            (Some(wanted), Some(sent)) if wanted != sent => Err(refusal(401, "audience_mismatch")),
            _ => Outgoing::ok(&json!({ "success": true, "valid": true, "agent": bot.profile })),
        }
    }
}

fn refusal(status: u16, code: &str) -> Outgoing {
    Outgoing::json(status, &json!({ "success": false, "valid": false, "error": code, "hint": code.replace('_', " ") }))
}
