//! `doorward._native`: the private module under the Python package.

mod identity;
mod request;
mod verifier;

use std::ffi::OsString;

use doorward::internal::Spelling;
use doorward_bridge::{Arguments, Failure, Output};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

#[pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use super::identity::Identity;
    #[pymodule_export]
    use super::request::Request;
    #[pymodule_export]
    use super::verifier::{Batch, Pending, Verifier};
    #[pymodule_export]
    use super::{Handle, call, run_command, take_logs};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}

#[pyclass(frozen, module = "doorward._native")]
struct Handle(doorward_bridge::Handle);

#[pyfunction]
fn call(
    py: Python<'_>,
    operation: &str,
    handles: Vec<PyRef<'_, Handle>>,
    named: &str,
    data: &[u8],
) -> PyResult<Py<PyAny>> {
    let handles = handles.iter().map(|handle| handle.0.clone()).collect();
    let arguments = Arguments::new(handles, named, data.to_vec(), Spelling::Snake).map_err(|error| raise(py, error))?;
    match py.detach(|| doorward_bridge::call(operation, &arguments)).map_err(|failure| raise(py, failure))? {
        Output::Json(text) => text.into_py_any(py),
        Output::Bytes(bytes) => bytes.into_py_any(py),
        Output::Handle(handle) => Handle(handle).into_py_any(py),
    }
}

#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| doorward_bridge::run_command(arguments))
}

#[pyfunction]
fn take_logs() -> Vec<(String, String)> {
    doorward_bridge::take_logs()
}

/// The exceptions are defined in Python.
fn raise(py: Python<'_>, failure: impl Into<Failure>) -> PyErr {
    let built =
        py.import("doorward._errors").and_then(|errors| errors.call_method1("from_json", (failure.into().to_json(),)));
    built.map_or_else(|broken| broken, PyErr::from_value)
}
