//! A verification, passed natively because it runs on every request.

use doorward::internal::Workers;
use doorward::{Attempt, Decision, Identity, Policy, Request};
use doorward_bridge::{Failure, Handle, catch_panic};
use napi::bindgen_prelude::{Either, External, Object};
use napi::{Env, Result};
use napi_derive::napi;
use serde_json::json;

use crate::throw;

/// The identity's fields or else the refusal, as JSON; the identity; and the decision, as JSON, for a hook.
type Verdict = (String, Option<External<Identity>>, Option<String>);

#[napi]
pub struct Verifier {
    core: doorward::Verifier,
    has_hook: bool,
}

#[napi]
impl Verifier {
    #[napi(constructor, catch_unwind)]
    pub fn new(handle: &External<Handle>, has_hook: bool) -> Result<Self> {
        Ok(Self { core: handle.get::<doorward::Verifier>().map_err(throw)?.clone(), has_hook })
    }

    /// A verdict, or the promise of one if there is a wait.
    #[napi(catch_unwind)]
    #[expect(clippy::too_many_arguments, reason = "each read of an object's field costs as much as the call")]
    pub fn verify<'env>(
        &self,
        env: &'env Env,
        head: String,
        body: Option<&[u8]>,
        payload: Option<String>,
        now_ms: Option<f64>,
        policy: Option<&External<Handle>>,
        admitted: Option<&External<Identity>>,
    ) -> Result<Either<Verdict, Object<'env>>> {
        let mut request = payload.into_iter().fold(self.request(&head, body), Request::payload);
        if let Some(now_ms) = now_ms {
            request = request.at(now_ms as i64);
        }
        if let Some(policy) = policy {
            request = request.policy(policy.get::<Policy>().map_err(throw)?.clone());
        }
        if let Some(identity) = admitted {
            request = request.admitted(Identity::clone(identity));
        }

        let has_hook = self.has_hook;
        let pending = match self.core.attempt(request) {
            Attempt::Done(decision) => return Ok(Either::A(verdict(decision, has_hook))),
            Attempt::Pending(pending) => pending,
        };
        let (deferred, promise) = env.create_deferred()?;
        let workers = Workers::of(Some(pending.waits_for()));
        let queued = workers.run((pending, deferred), move |(pending, deferred)| {
            deferred.resolve(resolver(catch_panic(|| pending.finish()), has_hook));
        });
        if let Err((pending, deferred)) = queued {
            deferred.resolve(resolver(Ok(pending.shed()), has_hook));
        }
        Ok(Either::B(promise))
    }

    /// Whether the body is needed, whether a header signs it, and whether a payload is.
    #[napi(catch_unwind)]
    pub fn needs(&self, head: String, body: Option<&[u8]>) -> (bool, bool, bool) {
        let needs = self.core.needs(&self.request(&head, body));
        (needs.body, needs.body_is_signed, needs.payload)
    }

    /// `head` is the method, the URL and each header's name and value, with a NUL between, since one string crosses fastest.
    fn request(&self, head: &str, body: Option<&[u8]>) -> Request {
        let mut parts = head.split('\0');
        let request = Request::new(parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
        // One byte past the limit is enough for the core to refuse the body.
        let body = body.map_or(&[][..], |body| &body[..body.len().min(self.core.max_body_bytes().saturating_add(1))]);
        request.headers(std::iter::from_fn(|| parts.next().zip(parts.next()))).body(body)
    }
}

#[napi(catch_unwind)]
pub fn claims(identity: &External<Identity>) -> String {
    identity.claims().to_string()
}

fn resolver(
    outcome: std::result::Result<Decision, Failure>,
    has_hook: bool,
) -> impl FnOnce(Env) -> Result<Verdict> + Send + use<> {
    move |_| Ok(verdict(outcome.map_err(throw)?, has_hook))
}

fn verdict(decision: Decision, has_hook: bool) -> Verdict {
    let report = (has_hook && !decision.repeats()).then(|| {
        let (scheme, id, code, cache_hit) = (decision.scheme(), decision.id(), decision.code(), decision.cache_hit());
        let elapsed_ms = decision.elapsed().as_secs_f64() * 1000.0;
        json!({ "scheme": scheme, "id": id, "code": code, "elapsedMs": elapsed_ms, "cacheHit": cache_hit }).to_string()
    });
    match decision.into_result() {
        Ok(it) => {
            let fields = (
                it.id(),
                it.scheme(),
                it.subject(),
                it.owner(),
                it.owner_verified(),
                it.reputation(),
                it.scopes(),
                it.response_headers(),
            );
            (serde_json::to_string(&fields).unwrap_or_default(), Some(External::new(it)), report)
        }
        Err(error) => (Failure::from(error).to_json(), None, report),
    }
}
