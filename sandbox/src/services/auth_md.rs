//! A stand-in for one NoForm app.

use std::collections::HashSet;

use doorward::Error;
use doorward::auth_md::{WEBHOOK_HEADER, sign_webhook};
use doorward::internal::{format_rfc3339, random_hex};
use serde::Deserialize;
use serde_json::{Value, json};

use super::issuer::{AUDIENCE, Issuer};
use super::limiter::Limiter;
use super::outbound;
use crate::exchange::{Answer, Incoming, Outgoing};
use crate::options::AgentOptions;
use crate::support::{bad_input, now_ms, now_text, uuid};

pub(crate) const API_KEY: &str = "nf_live_sandbox_backend";
pub(crate) const WEBHOOK_SECRET: &str = "whsec_sandbox";
const PATH: &str = "/a/sandbox";
/// A claim token with this prefix plays one from another app.
const FOREIGN_TOKEN: &str = "other_app_";
const DISPOSABLE_DOMAIN: &str = "@disposable.test";
const EVENTS: [&str; 5] =
    ["registration.created", "claim.requested", "claim.confirmed", "registration.revoked", "verified.accepted"];
const LIFETIME_MS: i64 = 86_400_000;

pub(crate) struct App {
    pub(crate) base: String,
    pub(crate) inbox: Vec<Value>,
    pub(crate) limiter: Limiter,
    settings: Settings,
    accounts: Vec<Account>,
    used_grants: HashSet<String>,
}

/// What the dashboard would set.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    email_required: bool,
    webhook_url: Option<String>,
    monthly_cap_reached: bool,
    plan_limit_reached: bool,
}

#[derive(Default)]
struct Account {
    sub: String,
    credential: String,
    claim_token: String,
    /// The address that a code went to, and the code.
    pending: Option<(String, String)>,
    email: Option<String>,
    scopes: Vec<String>,
    expires_ms: i64,
}

impl App {
    pub(crate) fn new(url: &str) -> Self {
        let base = format!("{url}{PATH}");
        Self {
            base,
            inbox: Vec::new(),
            limiter: Limiter::default(),
            settings: Settings::default(),
            accounts: Vec::new(),
            used_grants: HashSet::new(),
        }
    }

    pub(crate) fn serve(&mut self, request: &Incoming, platform: &Issuer) -> Answer {
        match (request.method.as_str(), request.path.strip_prefix(PATH).unwrap_or_default()) {
            ("GET", "/auth.md") => Ok(Outgoing::text(
                200,
                "text/markdown",
                format!("# A stand-in app\n\nPOST {}/agent/auth to sign up.\n", self.base),
            )),
            ("GET", "/.well-known/oauth-protected-resource") => {
                Outgoing::ok(&json!({ "resource": self.base, "authorization_servers": [self.base] }))
            }
            ("GET", "/.well-known/oauth-authorization-server") => Outgoing::ok(&self.metadata()),
            ("POST", "/agent/auth") => self.register(),
            ("POST", "/agent/auth/claim") => self.claim(request),
            ("POST", "/agent/auth/claim/complete") => self.complete(request),
            ("POST", "/agent/auth/revoke") => self.revoke(request),
            ("POST", "/agent/auth/introspect") => self.introspect(request),
            ("POST", "/agent/auth/verified") => self.accept_grant(request, platform),
            _ => Err(Outgoing::error(404, "Unknown app")),
        }
    }

    pub(crate) fn configure(&mut self, settings: Settings) -> Result<(), Error> {
        if settings.webhook_url.as_deref().is_some_and(|url| outbound::loopback_url(url).is_none()) {
            return Err(bad_input("the sandbox delivers webhooks only over HTTP on loopback"));
        }
        self.settings = settings;
        Ok(())
    }

    /// Makes an account at once, and gives its credential.
    pub(crate) fn enrol(&mut self, options: &AgentOptions) -> Result<String, Error> {
        let credential = format!("nf_live_{}", random_hex()?);
        self.accounts.push(Account {
            sub: options.subject.clone().map_or_else(uuid, Ok)?,
            credential: credential.clone(),
            claim_token: format!("clm_{}", random_hex()?),
            pending: None,
            email: options.owner.clone(),
            scopes: options.scopes.clone(),
            expires_ms: now_ms() + LIFETIME_MS,
        });
        Ok(credential)
    }

    fn metadata(&self) -> Value {
        let at = |path: &str| format!("{}/agent/auth{path}", self.base);
        let agent_auth = json!({
            "register_uri": at(""), "claim_uri": at("/claim"), "complete_uri": at("/claim/complete"),
            "revocation_uri": at("/revoke"), "introspection_uri": at("/introspect"), "verify_uri": at("/verified"),
            "identity_types_supported": ["user_claimed", "agent_verified"], "events_supported": EVENTS,
        });
        json!({ "issuer": self.base, "scopes_supported": ["read", "write"], "agent_auth": agent_auth })
    }

    fn register(&mut self) -> Answer {
        self.check_plan()?;
        self.enrol(&AgentOptions { scopes: vec!["read".into()], ..AgentOptions::default() })?;
        let account = self.accounts.last().ok_or_else(Outgoing::not_found)?;
        let mut reply = json!({ "claim_token": account.claim_token, "expires_at": format_rfc3339(account.expires_ms) });
        if !self.settings.email_required {
            reply["credential"] = json!(account.credential);
            reply["scopes"] = json!(account.scopes);
            reply["login_url"] = json!(format!("{}/welcome?credential={}", self.base, account.credential));
        }
        self.announce("registration.created", account);
        Ok(Outgoing::json(201, &reply))
    }

    fn claim(&mut self, request: &Incoming) -> Answer {
        let (index, email) = (self.claimed_account(request)?, request.required("email")?);
        if !email.contains('@') || email.ends_with(DISPOSABLE_DOMAIN) {
            return Err(Outgoing::error(400, "Disposable or malformed email"));
        }
        for usage in [self.limiter.count(email, 3, 3600), self.limiter.count("ip", 10, 3600)] {
            if usage.is_over {
                return Err(Outgoing::error(429, "Too many codes").header("Retry-After", usage.wait_secs()));
            }
        }
        let code = format!("{:06}", u32::from_str_radix(&random_hex()?[..7], 16).unwrap_or_default() % 1_000_000);
        self.inbox.push(json!({ "email": email, "code": code }));
        self.accounts[index].pending = Some((email.to_owned(), code));
        self.announce("claim.requested", &self.accounts[index]);
        Outgoing::ok(&json!({ "ok": true }))
    }

    fn complete(&mut self, request: &Incoming) -> Answer {
        let (index, otp) = (self.claimed_account(request)?, request.required("otp")?);
        let account = &mut self.accounts[index];
        let (email, _) =
            account.pending.take_if(|(_, code)| code == otp).ok_or_else(|| Outgoing::error(400, "Wrong code"))?;
        account.email = Some(email);
        account.scopes = vec!["read".into(), "write".into()];
        let mut reply = json!({ "status": "active", "scopes": account.scopes });
        if self.settings.email_required {
            reply["credential"] = json!(account.credential);
        }
        self.announce("claim.confirmed", &self.accounts[index]);
        Outgoing::ok(&reply)
    }

    fn revoke(&mut self, request: &Incoming) -> Answer {
        let credential = request.required("credential")?;
        let index = self.accounts.iter().position(|account| account.credential == credential);
        let account = self.accounts.remove(index.ok_or_else(|| Outgoing::error(404, "Unknown registration"))?);
        self.announce("registration.revoked", &account);
        Outgoing::ok(&json!({ "ok": true }))
    }

    fn introspect(&self, request: &Incoming) -> Answer {
        if request.bearer() != Some(API_KEY) {
            return Err(Outgoing::error(401, "Missing or invalid API key"));
        }
        let credential = request.required("credential")?;
        Outgoing::ok(&match self
            .accounts
            .iter()
            .find(|account| account.credential == credential && now_ms() < account.expires_ms)
        {
            Some(Account { sub, email, scopes, expires_ms, .. }) => {
                json!({ "active": true, "sub": sub, "email": email, "scopes": scopes, "expires_at": format_rfc3339(*expires_ms) })
            }
            None => json!({ "active": false }),
        })
    }

    fn accept_grant(&mut self, request: &Incoming, platform: &Issuer) -> Answer {
        self.check_plan()?;
        let trust = json!({ "issuer": platform.name, "audience": [self.base, AUDIENCE], "profile": "id_jag" });
        let grant = request.bearer().and_then(|token| platform.check(token, trust));
        let grant = grant.ok_or_else(|| Outgoing::error(401, "Missing or invalid bearer token"))?;
        if !self.used_grants.insert(grant.claims()["jti"].to_string()) {
            return Err(Outgoing::error(409, "Replayed jti"));
        }
        let owner = grant.claims()["email"].as_str().map(str::to_owned);
        let options = AgentOptions {
            subject: Some(grant.subject().into()),
            owner,
            scopes: vec!["read".into(), "write".into()],
            reputation: 0,
        };
        let credential = self.enrol(&options)?;
        self.announce("verified.accepted", self.accounts.last().ok_or_else(Outgoing::not_found)?);
        Ok(Outgoing::json(201, &json!({ "credential": credential, "status": "active" })))
    }

    fn check_plan(&self) -> Result<(), Outgoing> {
        if self.settings.plan_limit_reached {
            return Err(Outgoing::error(402, "Plan limit reached"));
        }
        if self.settings.monthly_cap_reached {
            return Err(Outgoing::error(429, "cap_exceeded"));
        }
        Ok(())
    }

    fn claimed_account(&self, request: &Incoming) -> Result<usize, Outgoing> {
        let token = request.required("claim_token")?;
        if token.starts_with(FOREIGN_TOKEN) {
            return Err(Outgoing::coded(403, "SCOPE_MISMATCH", "The token is another app's"));
        }
        self.accounts
            .iter()
            .position(|account| account.claim_token == token)
            .ok_or_else(|| Outgoing::error(404, "Unknown claim"))
    }

    /// On a thread of its own, since the receiver may call the sandbox before it answers.
    fn announce(&self, event: &str, account: &Account) {
        let Some(url) = self.settings.webhook_url.as_deref().and_then(outbound::loopback_url) else { return };
        let body = json!({ "event": event, "sub": account.sub, "email": account.email, "at": now_text() }).to_string();
        std::thread::spawn(move || {
            let signature = sign_webhook(&WEBHOOK_SECRET.into(), body.as_bytes());
            if let Err(cause) = outbound::post_json(&url, (WEBHOOK_HEADER, &signature), &body) {
                log::warn!("the sandbox could not deliver a webhook: {cause}");
            }
        });
    }
}
