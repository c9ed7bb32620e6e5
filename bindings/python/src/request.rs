//! A request, copied out of Python once however many questions are asked about it.

use std::borrow::Cow;
use std::sync::Mutex;

use doorward::Rewrite;
use doorward::internal::lock;
use doorward::mlauth::StoredKey;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyInt, PyList, PyString, PyTuple};

use crate::identity::Identity;
use crate::verifier::Verifier;
use crate::{Handle, raise};

/// It is filled in step by step, and used up by its verification.
#[pyclass(frozen, module = "doorward._native")]
pub(crate) struct Request {
    verifier: doorward::Verifier,
    request: Mutex<Option<doorward::Request>>,
}

#[pymethods]
impl Request {
    #[new]
    #[pyo3(signature = (verifier, method, url, headers, *, rewrite = None, root_path = "", admitted = None))]
    fn new(
        verifier: &Verifier,
        method: &Bound<'_, PyAny>,
        url: &Bound<'_, PyAny>,
        headers: &Bound<'_, PyAny>,
        rewrite: Option<&str>,
        root_path: &str,
        admitted: Option<&Identity>,
    ) -> PyResult<Self> {
        let request = doorward::Request::new(text(method, "the method")?, text(url, "the URL")?)
            .headers(read_headers(headers, verifier.header_names.as_deref())?)
            .root_path(root_path);
        let request = match rewrite {
            None => request,
            Some("path_decoded") => request.rewritten(Rewrite::PathDecoded),
            Some("decoded") => request.rewritten(Rewrite::Decoded),
            Some(_) => return Err(PyValueError::new_err("unknown rewrite")),
        };
        let request =
            admitted.map(|identity| identity.0.clone()).into_iter().fold(request, doorward::Request::admitted);
        Ok(Self { verifier: verifier.core.clone(), request: Mutex::new(Some(request)) })
    }

    /// Whether the body is still needed, and whether the route's payload is.
    fn needs(&self) -> PyResult<(bool, bool)> {
        let needs = self.verifier.needs(lock(&self.request).as_ref().ok_or_else(used_up)?);
        Ok((needs.body, needs.payload))
    }

    /// Says under which path the discovery documents are served.
    fn set_documents_at(&self, mount_path: &str) -> PyResult<()> {
        let request = self.take()?;
        *lock(&self.request) = Some(request.documents_at(mount_path));
        Ok(())
    }

    fn set_stored_key(&self, py: Python<'_>, stored_key: &Handle) -> PyResult<()> {
        let stored_key = stored_key.0.get::<StoredKey>().map_err(|error| raise(py, error))?.clone();
        let request = self.take()?;
        *lock(&self.request) = Some(request.stored_key(stored_key));
        Ok(())
    }

    /// `None` is a body that can no longer be read.
    fn set_body(&self, body: Option<&Bound<'_, PyAny>>) -> PyResult<()> {
        let body = body.map(|body| bytes(body, self.verifier.max_body_bytes())).transpose()?;
        let request = self.take()?;
        *lock(&self.request) = Some(match body {
            Some(body) => request.body(body),
            None => request.unknown_body(),
        });
        Ok(())
    }
}

impl Request {
    pub(crate) fn take(&self) -> PyResult<doorward::Request> {
        lock(&self.request).take().ok_or_else(used_up)
    }
}

/// Copies only the headers that some scheme reads.
fn read_headers(headers: &Bound<'_, PyAny>, wanted: Option<&[String]>) -> PyResult<Vec<(String, String)>> {
    let mut kept = Vec::new();
    let mut keep = |name: &Bound<'_, PyAny>, value: &Bound<'_, PyAny>| {
        let name = text(name, "a header's name")?;
        if wanted.is_none_or(|names| names.iter().any(|known| known.eq_ignore_ascii_case(&name))) {
            if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
                value.try_iter()?.try_for_each(|line| line.and_then(|line| add_header(&mut kept, &name, &line)))?;
            } else {
                add_header(&mut kept, &name, value)?;
            }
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

/// Hosts give a length as a number, and a header that was not sent as `None`.
fn add_header(kept: &mut Vec<(String, String)>, name: &str, value: &Bound<'_, PyAny>) -> PyResult<()> {
    if value.is_instance_of::<PyInt>() {
        kept.push((name.to_owned(), value.to_string()));
    } else if !value.is_none() {
        kept.push((name.to_owned(), text(value, "a header's value")?.into_owned()));
    }
    Ok(())
}

fn used_up() -> PyErr {
    PyTypeError::new_err("the request has been verified")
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
