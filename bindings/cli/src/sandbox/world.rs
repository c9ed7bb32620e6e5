//! All of the sandbox's state, and which stand-in answers which path.

use std::collections::BTreeMap;
use std::sync::Mutex;

use doorward::api_key::{self, Environment, NewKey};
use doorward::internal::lock;
use doorward::{Error, KeyType, PrivateKey, web_bot_auth};
use serde::Deserialize;
use serde_json::{Value, json};

use super::exchange::{Answer, Incoming, Outgoing};
use super::issuer::Issuer;
use super::{auth_md, control, mlauth, mlm, moltbook};

pub(super) const AUDIENCE: &str = "api://sandbox";
pub(super) const SERVICES: [&str; 8] =
    ["mlauth", "oidc", "platform", "sso", "moltbook", "auth_md", "mlm", "web_bot_auth"];
const NOTICE: &str = "This is the Doorward sandbox: a stand-in for the hosted services, and none of the real ones.\n";

pub(super) struct World {
    pub(super) url: String,
    pub(super) mlauth: mlauth::Registry,
    /// Issues access tokens.
    pub(super) oidc: Issuer,
    /// Issues ID-JAGs.
    pub(super) platform: Issuer,
    /// Vouches for the owners of AgentID agents.
    pub(super) sso: Issuer,
    pub(super) moltbook: moltbook::Moltbook,
    pub(super) auth_md: auth_md::App,
    pub(super) mlm: mlm::Tenant,
    pub(super) bot: web_bot_auth::Signer,
    pub(super) api_key: NewKey,
    pub(super) faults: BTreeMap<String, Fault>,
    pub(super) calls: BTreeMap<&'static str, u64>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Fault {
    Down,
    Hang,
    Throttle,
    Nonsense,
}

impl World {
    pub(super) fn new(url: &str) -> Result<Self, Error> {
        Ok(Self {
            url: url.to_owned(),
            mlauth: mlauth::Registry::default(),
            oidc: Issuer::new(format!("{url}/oidc"))?,
            platform: Issuer::new(format!("{url}/platform"))?,
            sso: Issuer::new(format!("{url}/sso"))?,
            moltbook: moltbook::Moltbook::new()?,
            auth_md: auth_md::App::new(url),
            mlm: mlm::Tenant::new(&format!("{url}/oidc")),
            bot: web_bot_auth::Signer::new(PrivateKey::generate(KeyType::Ed25519)?, url, Default::default())?,
            api_key: api_key::generate("test", Environment::Sandbox)?,
            faults: BTreeMap::new(),
            calls: SERVICES.into_iter().map(|service| (service, 0)).collect(),
        })
    }

    pub(super) fn config(&self) -> Value {
        json!({
            "mlauth": { "base_url": self.url },
            "agent_id": { "sso": { "issuer": self.sso.name } },
            "jwt": [
                { "issuer": self.oidc.name, "audience": AUDIENCE },
                { "issuer": self.platform.name, "audience": AUDIENCE, "profile": "id_jag" },
            ],
            "moltbook": { "base_url": self.url, "app_key": moltbook::APP_KEY, "audience": moltbook::AUDIENCE },
            "auth_md": { "base_url": self.auth_md.base, "api_key": auth_md::API_KEY },
            "api_keys": {
                "environment": "sandbox",
                "keys": [{ "name": "sandbox-agent", "sha256": self.api_key.sha256, "scopes": ["read", "write"] }],
            },
            "web_bot_auth": [{ "agent": self.url }],
        })
    }

    pub(super) fn issuer(&mut self, name: &str) -> Option<&mut Issuer> {
        match name {
            "oidc" => Some(&mut self.oidc),
            "platform" => Some(&mut self.platform),
            "sso" => Some(&mut self.sso),
            _ => None,
        }
    }

    fn serve(&mut self, service: &str, request: &Incoming, domain_proof: &Value) -> Answer {
        match service {
            "mlauth" => self.mlauth.serve(request, domain_proof),
            "moltbook" => self.moltbook.serve(request),
            "auth_md" => self.auth_md.serve(request, &self.platform),
            "mlm" => self.mlm.serve(request, &self.oidc),
            "web_bot_auth" => Ok(self.bot.directory()?.into()),
            issuer => self.issuer(issuer).ok_or_else(Outgoing::not_found)?.serve(request),
        }
    }
}

/// `None` leaves the caller waiting for ever.
pub(super) fn handle(world: &Mutex<World>, request: &Incoming) -> Option<Outgoing> {
    if let Some(action) = request.path.strip_prefix("/sandbox/") {
        return Some(
            control::act(&mut lock(world), action, request)
                .map_or_else(Outgoing::from, |reply| Outgoing::json(200, &reply)),
        );
    }
    let Some(service) = service_at(&request.path) else {
        return Some(Outgoing::text(if request.path == "/" { 200 } else { 404 }, "text/plain", NOTICE.into()));
    };
    // Fetched before the lock is taken, since the site may call the sandbox in turn.
    let domain_proof = mlauth::fetch_domain_proof(request);
    let mut world = lock(world);
    *world.calls.entry(service).or_default() += 1;
    Some(match world.faults.get(service) {
        None => world.serve(service, request, &domain_proof).unwrap_or_else(|refusal| refusal),
        Some(Fault::Down) => Outgoing::error(503, "Service unavailable"),
        Some(Fault::Throttle) => Outgoing::error(429, "rate_limit_exceeded").header("Retry-After", 30),
        Some(Fault::Nonsense) => Outgoing::text(200, "text/html", "<h1>Welcome</h1>".into()),
        Some(Fault::Hang) => return None,
    })
}

fn service_at(path: &str) -> Option<&'static str> {
    let prefixes = [
        ("/api/v1/agents/", "moltbook"),
        ("/api/v1/", "mlm"),
        ("/api/", "mlauth"),
        ("/a/", "auth_md"),
        ("/oidc/", "oidc"),
        ("/platform/", "platform"),
        ("/sso/", "sso"),
        ("/.well-known/http-message-signatures-directory", "web_bot_auth"),
    ];
    prefixes.into_iter().find(|(prefix, _)| path.starts_with(prefix)).map(|(_, service)| service)
}
