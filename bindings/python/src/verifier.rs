//! A verification, passed natively because it runs on every request.

use std::borrow::Cow;
use std::sync::Mutex;

use doorward::internal::{Workers, lock};
use doorward::{Attempt, Decision, Policy, Request, Wait};
use doorward_bridge::catch_panic;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyString};
use pyo3::{IntoPyObjectExt, intern};

use crate::identity::Identity;
use crate::{Handle, raise};

/// The method, the URL, the headers, the body, the payload, the time, the route's policy and an earlier identity.
#[derive(FromPyObject)]
struct Parts<'py>(
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Option<Bound<'py, PyAny>>,
    Option<Bound<'py, PyAny>>,
    Option<i64>,
    Option<PyRef<'py, Handle>>,
    Option<PyRef<'py, Identity>>,
);

#[pyclass(frozen, module = "doorward._native")]
pub(crate) struct Verifier {
    core: doorward::Verifier,
    header_names: Option<Vec<String>>,
}

#[pymethods]
impl Verifier {
    #[new]
    fn new(py: Python<'_>, handle: &Handle) -> PyResult<Self> {
        let core: &doorward::Verifier = handle.0.get().map_err(|error| raise(py, error))?;
        Ok(Self { header_names: core.header_names(), core: core.clone() })
    }

    /// Gives an identity or a `Pending`. An event loop keeps the GIL: getting it back can take longer than the work.
    fn attempt(
        &self,
        py: Python<'_>,
        parts: Parts<'_>,
        hook: Option<&Bound<'_, PyAny>>,
        release_gil: bool,
    ) -> PyResult<Py<PyAny>> {
        let request = self.request(py, parts)?;
        let attempt = || catch_panic(|| self.core.attempt(request));
        match if release_gil { py.detach(attempt) } else { attempt() }.map_err(|failure| raise(py, failure))? {
            Attempt::Done(decision) => conclude(py, decision, hook)?.into_py_any(py),
            Attempt::Pending(rest) => {
                Pending { wait: rest.waits_for(), state: Mutex::new(Some(Attempt::Pending(rest))) }.into_py_any(py)
            }
        }
    }

    /// Whether the body is needed, whether a header signs it, and whether a payload is.
    fn needs(&self, py: Python<'_>, parts: Parts<'_>) -> PyResult<(bool, bool, bool)> {
        let needs = self.core.needs(&self.request(py, parts)?);
        Ok((needs.body, needs.body_is_signed, needs.payload))
    }
}

impl Verifier {
    fn request(&self, py: Python<'_>, parts: Parts<'_>) -> PyResult<Request> {
        let Parts(method, url, headers, body, payload, now_ms, policy, admitted) = parts;
        let mut request =
            Request::new(text(&method, "the method")?, text(&url, "the URL")?).headers(self.headers(&headers)?);
        if let Some(body) = body {
            request = request.body(bytes(&body, self.core.max_body_bytes())?);
        }
        if let Some(payload) = payload {
            request = request.payload(payload.extract::<String>()?);
        }
        if let Some(policy) = policy {
            request = request.policy(policy.0.get::<Policy>().map_err(|error| raise(py, error))?.clone());
        }
        let request = now_ms.into_iter().fold(request, Request::at);
        Ok(admitted.map(|identity| identity.0.clone()).into_iter().fold(request, Request::admitted))
    }

    /// Copies only the headers that some scheme reads.
    fn headers(&self, headers: &Bound<'_, PyAny>) -> PyResult<Vec<(String, String)>> {
        let mut kept = Vec::new();
        let mut keep = |name: &Bound<'_, PyAny>, value: &Bound<'_, PyAny>| {
            let name = text(name, "a header's name")?;
            if self
                .header_names
                .as_ref()
                .is_none_or(|names| names.iter().any(|known| known.eq_ignore_ascii_case(&name)))
            {
                kept.push((name.into_owned(), text(value, "a header's value")?.into_owned()));
            }
            PyResult::Ok(())
        };
        if let Ok(dict) = headers.cast_exact::<PyDict>() {
            dict.iter().try_for_each(|(name, value)| keep(&name, &value))?;
        } else {
            let items = intern!(headers.py(), "items");
            let pairs = if headers.hasattr(items)? { headers.call_method0(items)? } else { headers.clone() };
            for pair in pairs.try_iter()? {
                let [name, value]: [Bound<'_, PyAny>; 2] =
                    pair?.extract().map_err(|_| PyTypeError::new_err("headers must be a mapping or pairs"))?;
                keep(&name, &value)?;
            }
        }
        Ok(kept)
    }
}

/// A verification that has to wait. One thread finishes it, and the caller's own then takes the result.
#[pyclass(frozen, module = "doorward._native")]
pub(crate) struct Pending {
    wait: Wait,
    state: Mutex<Option<Attempt>>,
}

#[pymethods]
impl Pending {
    /// The name, the threads and the backlog of the pool that it belongs on.
    #[getter]
    fn pool(&self) -> (&'static str, usize, usize) {
        let workers = Workers::of(Some(self.wait));
        (if self.wait == Wait::Store { "store" } else { "service" }, workers.threads, workers.backlog)
    }

    fn finish(&self, py: Python<'_>) -> PyResult<()> {
        let Some(Attempt::Pending(rest)) = lock(&self.state).take() else { return Ok(()) };
        let decision = py.detach(|| catch_panic(|| rest.finish())).map_err(|failure| raise(py, failure))?;
        *lock(&self.state) = Some(Attempt::Done(decision));
        Ok(())
    }

    /// A 503 if it was never finished.
    fn result(&self, py: Python<'_>, hook: Option<&Bound<'_, PyAny>>) -> PyResult<Identity> {
        let state = lock(&self.state).take();
        match state.ok_or_else(|| PyTypeError::new_err("the result has been taken"))? {
            Attempt::Done(decision) => conclude(py, decision, hook),
            Attempt::Pending(rest) => conclude(py, rest.shed(), hook),
        }
    }
}

fn conclude(py: Python<'_>, decision: Decision, hook: Option<&Bound<'_, PyAny>>) -> PyResult<Identity> {
    if let Some(hook) = hook.filter(|_| !decision.repeats()) {
        let (code, elapsed_ms) = (decision.code().map(|code| code.as_str()), decision.elapsed().as_secs_f64() * 1000.0);
        hook.call1((decision.scheme(), decision.id(), code, elapsed_ms, decision.cache_hit()))?;
    }
    decision.into_result().map(Identity).map_err(|error| raise(py, error))
}

fn text<'a>(value: &'a Bound<'_, PyAny>, what: &str) -> PyResult<Cow<'a, str>> {
    match (value.cast::<PyString>(), value.cast::<PyBytes>()) {
        (Ok(text), _) => Ok(text.to_string_lossy()),
        (_, Ok(bytes)) => Ok(String::from_utf8_lossy(bytes.as_bytes())),
        _ => Err(PyTypeError::new_err(format!("{what} must be str or bytes"))),
    }
}

/// One byte past the limit is enough for the core to refuse the body.
fn bytes(body: &Bound<'_, PyAny>, most: usize) -> PyResult<Vec<u8>> {
    let head = |all: &[u8]| all[..all.len().min(most.saturating_add(1))].to_vec();
    if let Ok(text) = body.cast::<PyString>() {
        return Ok(head(text.to_string_lossy().as_bytes()));
    }
    let raw = body
        .extract::<Cow<'_, [u8]>>()
        .map_err(|_| PyTypeError::new_err("the body must be the raw bytes or text, not a parsed object"))?;
    Ok(head(&raw))
}
