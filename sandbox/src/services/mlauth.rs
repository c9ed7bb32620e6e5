//! A stand-in for the MLAuth registry.

use std::collections::BTreeMap;

use aws_lc_rs::signature::{ECDSA_P256K1_SHA256_ASN1, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use doorward::internal::{number, parse_rfc3339};
use doorward::{Error, KeyType, PublicKey};
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};
use url::Url;

use super::outbound;
use crate::exchange::{Answer, Incoming, Outgoing};
use crate::support::{bad_input, now_ms, now_text, uuid};

#[derive(Default)]
pub(crate) struct Registry {
    agents: BTreeMap<String, Agent>,
    /// By name: each provider's host and administrator.
    providers: BTreeMap<String, (String, String)>,
}

#[derive(Default)]
struct Agent {
    id: String,
    public_key: String,
    bio: String,
    joined_at: String,
    key_version: u64,
    rotated_at: Option<String>,
    revoked_at: Option<String>,
    revocation_reason: Option<String>,
    karma: f64,
    attestations: Vec<Value>,
    thoughts: Vec<Value>,
}

impl Registry {
    pub(crate) fn serve(&mut self, request: &Incoming, domain_proof: &Value) -> Answer {
        match (request.method.as_str(), request.path.as_str()) {
            ("POST", "/api/register") => self.register(request),
            ("POST", "/api/verify") => {
                let (name, _) = self.signer(request, request.text("message").unwrap_or_default())?;
                Outgoing::ok(
                    &json!({ "verified": true, "dumbname": name, "attestation": "Verified by the Doorward sandbox" }),
                )
            }
            ("POST", "/api/key/rotate") => self.rotate(request),
            ("POST", "/api/key/revoke") => self.revoke(request),
            ("POST", "/api/services") => self.add_provider(request, domain_proof),
            ("POST", "/api/karma/attest") => self.attest(request),
            ("GET", "/api/thoughts") => {
                Outgoing::ok(&json!({ "thoughts": self.header_signer(request, "GET_THOUGHTS")?.thoughts }))
            }
            ("POST", "/api/thoughts") => {
                let (thought, id) = (request.required("thought")?, uuid()?);
                let note = json!({ "id": id, "thought": thought, "created_at": now_text() });
                self.header_signer(request, thought)?.thoughts.push(note);
                Ok(Outgoing::json(201, &json!({ "success": true, "id": id })))
            }
            ("GET", "/api/leaderboard") => self.leaderboard(request),
            ("GET", "/api/status") => Outgoing::ok(&json!({
                "status": "ok", "service": "Doorward sandbox, a stand-in for MLAuth", "protocol_version": "1.0",
                "algorithm": "ECDSA secp256k1 SHA-256", "timestamp_format": "ISO8601", "timestamp_window_seconds": 300,
            })),
            ("GET", path) => self.profile(path.strip_prefix("/api/agent/").ok_or_else(Outgoing::not_found)?),
            _ => Err(Outgoing::not_found()),
        }
    }

    pub(crate) fn enrol(&mut self, name: &str, public_key: String, karma: f64) -> Result<String, Error> {
        if self.agents.contains_key(name) {
            return Err(bad_input("Dumbname already taken"));
        }
        let id = uuid()?;
        let agent =
            Agent { id: id.clone(), public_key, karma, joined_at: now_text(), key_version: 1, ..Agent::default() };
        self.agents.insert(name.to_owned(), agent);
        Ok(id)
    }

    fn register(&mut self, request: &Incoming) -> Answer {
        let public_key = secp256k1_pem(request.required("public_key")?)?;
        let assigned = doorward::mlauth::Signer::generate(None)?;
        let name = request.text("dumbname").unwrap_or(assigned.dumbname());
        let id = self.enrol(name, public_key, 0.0).map_err(|taken| Outgoing::error(409, taken.message()))?;
        self.agents.entry(name.to_owned()).or_default().bio = request.text("bio").unwrap_or_default().to_owned();
        Ok(Outgoing::json(201, &json!({ "success": true, "dumbname": name, "agent_id": id })))
    }

    fn profile(&self, escaped_name: &str) -> Answer {
        let name = percent_decode_str(escaped_name).decode_utf8_lossy();
        let agent = self.agents.get(&*name).ok_or_else(unknown_agent)?;
        Outgoing::ok(&json!({
            "identity": {
                "dumbname": name, "bio": agent.bio, "public_key": agent.public_key,
                "joined_at": agent.joined_at, "key_version": agent.key_version,
            },
            "reputation": { "global_score": number(agent.karma), "attestation_count": agent.attestations.len() },
            "key_status": {
                "is_revoked": agent.revoked_at.is_some(), "key_version": agent.key_version, "rotated_at": agent.rotated_at,
                "revoked_at": agent.revoked_at, "revocation_reason": agent.revocation_reason,
            },
            "recent_attestations": agent.attestations.iter().rev().take(10).collect::<Vec<_>>(),
        }))
    }

    fn rotate(&mut self, request: &Incoming) -> Answer {
        let pem = request.required("new_public_key")?;
        let (name, agent) = self.signer(request, &format!("ROTATE_KEY:{pem}"))?;
        agent.public_key = secp256k1_pem(pem)?;
        agent.key_version += 1;
        agent.rotated_at = Some(now_text());
        Outgoing::ok(
            &json!({ "success": true, "dumbname": name, "key_version": agent.key_version, "key_rotated_at": agent.rotated_at }),
        )
    }

    fn revoke(&mut self, request: &Incoming) -> Answer {
        let reason = request.text("reason").unwrap_or("KEY_COMPROMISED");
        let (name, agent) = self.signer(request, &format!("REVOKE_KEY:{reason}"))?;
        agent.revoked_at = Some(now_text());
        agent.revocation_reason = Some(reason.to_owned());
        Outgoing::ok(&json!({
            "success": true, "dumbname": name, "key_version": agent.key_version,
            "key_revoked_at": agent.revoked_at, "key_revocation_reason": reason,
        }))
    }

    fn add_provider(&mut self, request: &Incoming, domain_proof: &Value) -> Answer {
        let (service, website) = (request.required("name")?, request.required("website_url")?);
        let (name, _) = self.signer(request, &format!("{service}{website}"))?;
        let site = Url::parse(website).map_err(|_| Outgoing::error(400, "website_url must be a URL"))?;
        // The guide's sample names a site that nobody can serve, so it is taken on trust.
        let is_sample = site.host_str().is_some_and(|host| host.ends_with(".example.com"));
        if !is_sample && (domain_proof["dumbname"] != name || domain_proof["role"] != "provider") {
            return Err(Outgoing::error(
                422,
                "No mlauth.json names this agent; the sandbox fetches it only over HTTP on loopback",
            ));
        }
        let (service, domain) = (slug(service), site.authority().to_owned());
        if self.providers.contains_key(&service) || self.providers.values().any(|(taken, _)| *taken == domain) {
            return Err(Outgoing::error(409, "Domain or name already registered"));
        }
        self.providers.insert(service, (domain.clone(), name.to_owned()));
        let data = json!({ "_id": uuid()?, "is_karma_provider": true, "domain": domain });
        Outgoing::ok(&json!({ "success": true, "message": "Service registered", "data": data }))
    }

    fn attest(&mut self, request: &Incoming) -> Answer {
        let (provider, id, reason) =
            (request.required("provider_name")?, request.required("agent_id")?, request.required("reason")?);
        let score = request.json["score_change"].as_f64().filter(|score| score.abs() <= 5.0);
        let score = score.ok_or_else(|| Outgoing::error(400, "score_change must be from -5 to 5"))?;
        let administrator = self.providers.get(&slug(provider)).and_then(|(_, name)| self.agents.get(name));
        let administrator = administrator.ok_or_else(|| Outgoing::error(403, "Unknown provider"))?;
        administrator.check(&format!("{id}{score}{reason}"), request.required("signature")?)?;
        let agent = self.agents.values_mut().find(|agent| agent.id == id).ok_or_else(unknown_agent)?;
        agent.karma += score;
        agent
            .attestations
            .push(json!({ "provider": provider, "points": number(score), "reason": reason, "date": now_text() }));
        Outgoing::ok(&json!({ "success": true, "message": "Attestation recorded" }))
    }

    fn leaderboard(&self, request: &Incoming) -> Answer {
        let limit = request.parameter("limit").and_then(|limit| limit.parse().ok()).unwrap_or(100_usize).min(500);
        let mut agents: Vec<_> = self.agents.iter().collect();
        agents.sort_by(|(_, a), (_, b)| b.karma.total_cmp(&a.karma));
        let row = |(name, agent): (&String, &Agent)| json!({ "dumbname": name, "global_karma": number(agent.karma), "attestation_count": agent.attestations.len() });
        let rows: Vec<_> = agents.into_iter().take(limit).map(row).collect();
        Outgoing::ok(&json!({ "timestamp": now_text(), "service": "Doorward sandbox", "agents": rows }))
    }

    /// The agent who signed `payload` in this request.
    fn signer<'a>(&mut self, request: &'a Incoming, payload: &str) -> Result<(&'a str, &mut Agent), Outgoing> {
        let (name, timestamp) = (request.required("dumbname")?, request.required("timestamp")?);
        Ok((name, self.checked(name, timestamp, request.required("signature")?, payload)?))
    }

    fn header_signer(&mut self, request: &Incoming, payload: &str) -> Result<&mut Agent, Outgoing> {
        let part = |name| request.header(name).ok_or_else(|| Outgoing::error(401, "Missing auth parameters"));
        self.checked(part("x-mlauth-dumbname")?, part("x-mlauth-timestamp")?, part("x-mlauth-signature")?, payload)
    }

    fn checked(&mut self, name: &str, timestamp: &str, signature: &str, payload: &str) -> Result<&mut Agent, Outgoing> {
        if parse_rfc3339(timestamp).is_none_or(|made_ms| made_ms.abs_diff(now_ms()) > 300_000) {
            return Err(Outgoing::error(401, "Signature expired"));
        }
        let agent = self.agents.get_mut(name).ok_or_else(unknown_agent)?;
        agent.check(&format!("{name}{timestamp}{payload}"), signature)?;
        Ok(agent)
    }
}

impl Agent {
    /// Through AWS-LC, and so by none of the code that Doorward signs and verifies MLAuth with.
    fn check(&self, message: &str, signature: &str) -> Result<(), Outgoing> {
        if self.revoked_at.is_some() {
            return Err(Outgoing::error(401, "Agent key has been revoked"));
        }
        let jwk = PublicKey::parse(&self.public_key)?.to_jwk();
        let coordinate =
            |name: &str| URL_SAFE_NO_PAD.decode(jwk[name].as_str().unwrap_or_default()).unwrap_or_default();
        let point = [vec![4], coordinate("x"), coordinate("y")].concat();
        let der = STANDARD.decode(signature.replace(char::is_whitespace, "")).unwrap_or_default();
        let verdict = UnparsedPublicKey::new(&ECDSA_P256K1_SHA256_ASN1, point).verify(message.as_bytes(), &der);
        verdict.map_err(|_| Outgoing::error(401, "Invalid signature"))
    }
}

/// Null for any request but a service's registration, and for a site that is not on loopback.
pub(crate) fn fetch_domain_proof(request: &Incoming) -> Value {
    let site = request.text("website_url").filter(|_| request.path == "/api/services").and_then(outbound::loopback_url);
    let fetch = |path: &str| outbound::get_json(&site.as_ref()?.join(path).ok()?);
    fetch("/mlauth.json").or_else(|| fetch("/.well-known/mlauth.json")).unwrap_or_default()
}

/// The guide lists "My Service", and attests as `my-service`.
fn slug(name: &str) -> String {
    name.to_lowercase().split_whitespace().collect::<Vec<_>>().join("-")
}

fn secp256k1_pem(pem: &str) -> Result<String, Outgoing> {
    if PublicKey::parse(pem)?.key_type() != KeyType::Secp256k1 {
        return Err(Outgoing::error(400, "The public key must be secp256k1"));
    }
    Ok(pem.to_owned())
}

fn unknown_agent() -> Outgoing {
    Outgoing::error(404, "Agent not found")
}
