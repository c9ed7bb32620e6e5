"""What every language shares: configuration keys, error codes with their statuses, and routes."""

import json
import re

import pytest

from doorward import InvalidInputError, Verifier
from doorward.testing import Sandbox


def read(root):
    schema = json.loads((root / "doorward.schema.json").read_text())
    yield from keys("config", schema, schema["definitions"])
    api = json.loads((root / "core/api.json").read_text())
    yield from (f"refusal {code} {status}" for code, status in api["auth_codes"])
    yield from (f"error {code}" for code in api["error_codes"])
    yield from (f"scheme {name}" for name in api["schemes"])
    yield from routes()


def keys(path, schema, definitions):
    if isinstance(schema, bool):
        return
    if "$ref" in schema:
        yield from keys(path, definitions[schema["$ref"].split("/")[-1]], definitions)
    for choice in [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())]:
        yield from keys(path, choice, definitions)
    if "const" in schema:
        yield f"{path} has {schema['const']}"
    yield from (f"{path} demands {key}" for key in schema.get("required", ()))
    for key, member in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from keys(f"{path}.{key}", member, definitions)


def routes():
    with Sandbox() as sandbox:
        yield from (f"route {path}" for path in Verifier(**sandbox.config).publish_documents())
        # The sandbox lists the names that it knows when it is given another.
        for form, ask in {"route /sandbox/{}": sandbox.control, "sandbox agent {}": sandbox.signer}.items():
            with pytest.raises(InvalidInputError) as refusal:
                ask("?")
            yield from map(form.format, re.findall(r"\w+", refusal.value.message.split(" are ")[1]))
