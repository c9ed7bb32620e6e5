//! The paths at which Alien's SSO signs an agent's owner in.

use serde_json::json;

use super::grants::{Answered, Grants, PATIENCE_SECS};
use super::issuer::Issuer;
use crate::exchange::{Answer, Incoming, Outgoing};
use crate::support::now_ms;

pub(crate) fn serve(request: &Incoming, issuer: &Issuer, grants: &mut Grants) -> Answer {
    match request.path.strip_prefix("/sso/oauth/") {
        Some("authorize") => {
            let code = grants.begin_with_pkce(request, Answered::NotYet)?;
            let (link, end) = (format!("{}/approve?code={}", issuer.name, &code[..8]), now_ms() / 1000 + PATIENCE_SECS);
            Outgoing::ok(&json!({ "deep_link": link, "polling_code": code, "expired_at": end }))
        }
        Some("poll") => {
            let code = request.required("polling_code")?;
            Outgoing::ok(&match grants.answered(code) {
                Some(Answered::Yes) => json!({ "status": "authorized", "authorization_code": code }),
                Some(Answered::NotYet) => json!({ "status": "pending" }),
                Some(Answered::No) => json!({ "status": "rejected" }),
                None => json!({ "status": "expired" }),
            })
        }
        Some("token") => grants.token(request, issuer, true),
        Some("jwks") => issuer.keys(),
        _ => grants.serve(request, issuer),
    }
}
