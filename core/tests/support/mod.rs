//! An agent of each self-signed scheme, and a verifier that trusts them with no network.

use doorward::{
    Config, HttpRequest, HttpResponse, KeyType, PrivateKey, RequestSigner, Transport, TransportError, Verifier,
    agent_id, jwt, mlauth, poppy, web_bot_auth,
};
use serde_json::{Map, json};

pub const URL: &str = "https://api.example.test/things";
pub const SCHEMES: [&str; 6] = ["mlauth", "agent_id", "jwt", "dpop", "web_bot_auth", "poppy"];
const ISSUER: &str = "https://auth.example.test";
const PERSONAL_AGENT: &str = "https://agent.example.test/agent.json";
const BOT: &str = "https://bot.example.test";

pub struct Agents {
    pub secp256k1: PrivateKey,
    pub ed25519: PrivateKey,
    pub issuer_key: PrivateKey,
    pub p256: PrivateKey,
}

/// Gives every name the same key.
struct Registry(String);

impl Transport for Registry {
    fn send(&self, request: &HttpRequest) -> Result<HttpResponse, TransportError> {
        let identity = json!({ "dumbname": request.url.rsplit('/').next(), "public_key": self.0 });
        let body = json!({ "identity": identity, "key_status": { "is_revoked": false } }).to_string().into();
        Ok(HttpResponse { status: 200, headers: Vec::new(), body })
    }
}

impl Agents {
    pub fn new(issuer_key: KeyType) -> Self {
        let [secp256k1, ed25519, issuer_key, p256] = [KeyType::Secp256k1, KeyType::Ed25519, issuer_key, KeyType::P256]
            .map(|kind| PrivateKey::generate(kind).unwrap());
        Self { secp256k1, ed25519, issuer_key, p256 }
    }

    pub fn verifier(&self) -> Verifier {
        let config = json!({
            "mlauth": { "base_url": "https://registry.example.test" },
            "agent_id": {},
            "jwt": { "issuer": ISSUER, "audience": "api", "jwks": self.issuer().key_set().unwrap().to_json() },
            "web_bot_auth": { "agent": BOT, "jwks": { "keys": [self.ed25519.public_key().to_jwk()] } },
            "poppy": { "issuer": ISSUER, "agents": { "client_id": PERSONAL_AGENT, "jwks": self.p256.public_key().to_jwk() } },
        });
        let registry = Registry(self.secp256k1.public_key().to_pem());
        Verifier::builder(Config::from_json(&config).unwrap()).transport(registry).build().unwrap()
    }

    pub fn signer(&self, scheme: &str) -> Box<dyn RequestSigner> {
        let key = self.ed25519.clone();
        match scheme {
            "mlauth" => Box::new(mlauth::Signer::new("some-agent", self.secp256k1.clone()).unwrap()),
            "agent_id" => Box::new(agent_id::Signer::new(key).unwrap()),
            "jwt" => Box::new(self.issuer()),
            "poppy" => {
                let operator = poppy::Operator::new(self.p256.clone(), PERSONAL_AGENT, Default::default()).unwrap();
                let mut config = poppy::SignerConfig::default();
                (config.company, config.user_id) = (ISSUER.into(), "usr_1".into());
                Box::new(poppy::Signer::new(operator, config).unwrap())
            }
            "dpop" => {
                let bound = Map::from_iter([("cnf".into(), json!({ "jkt": key.public_key().thumbprint() }))]);
                Box::new(jwt::DpopSigner::new(key, Some(self.issuer().sign(bound).unwrap().into())).unwrap())
            }
            _ => Box::new(web_bot_auth::Signer::new(key, BOT, Default::default()).unwrap()),
        }
    }

    fn issuer(&self) -> jwt::Signer {
        let mut config = jwt::SignerConfig::default();
        config.issuer = Some(ISSUER.into());
        (config.audience, config.subject) = (Some("api".into()), Some("agent".into()));
        jwt::Signer::new(self.issuer_key.clone(), config).unwrap()
    }
}
