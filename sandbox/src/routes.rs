//! Which stand-in answers which path.

use std::sync::Mutex;

use doorward::internal::lock;

use crate::control;
use crate::exchange::{Incoming, Outgoing};
use crate::services::mlauth;
use crate::world::{Fault, World};

const NOTICE: &str = "This is the Doorward sandbox: a stand-in for the hosted services, and none of the real ones.\n";

/// `None` leaves the caller waiting for ever.
pub(crate) fn handle(world: &Mutex<World>, request: &Incoming) -> Option<Outgoing> {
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
        ("/open/", "auth_md_open"),
        ("/poppy/", "poppy"),
        ("/oidc/", "oidc"),
        ("/platform/", "platform"),
        ("/sso/", "sso"),
        ("/.well-known/http-message-signatures-directory", "web_bot_auth"),
    ];
    prefixes.into_iter().find(|(prefix, _)| path.starts_with(prefix)).map(|(_, service)| service)
}
