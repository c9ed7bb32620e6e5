"""core/api.json, read into the few shapes that Doorward's types have."""

from __future__ import annotations

import json
import re
import textwrap
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

Schema = dict[str, Any]
_PLURALS = ("s", "allow", "deny", "advertise")


@dataclass(frozen=True)
class Type:
    # string, secret, path, key_set, boolean, integer, number, any, choice, list, map or record.
    kind: str
    # A record's name, or an integer's width, such as uint32.
    name: str = ""
    item: Type | None = None
    choices: tuple[str, ...] = ()
    is_nullable: bool = False
    # The core takes one item for any list. The types offer that where the name is singular, as `audience` is.
    is_singular: bool = False
    # A record that may also be written as a bare string.
    is_bare: bool = False


@dataclass(frozen=True)
class Field:
    name: str
    type: Type
    about: str
    is_required: bool


@dataclass(frozen=True)
class Record:
    name: str
    about: str
    fields: list[Field]
    # A vendor's reply keeps the vendor's field names in every language.
    is_vendors: bool


@dataclass(frozen=True)
class Api:
    settings: list[Record]
    replies: list[Record]
    auth_codes: list[str]
    error_codes: list[str]
    schemes: list[str]

    @classmethod
    def load(cls, path: Path) -> Api:
        api = json.loads(path.read_text())
        replies = [record for vendor, schemas in api["replies"].items() for record in _records(schemas, vendor)]
        codes = [code for code, _status in api["auth_codes"]]
        return cls(_records(api["settings"], ""), replies, codes, api["error_codes"], api["schemes"])


def camel(name: str) -> str:
    return re.sub(r"_(.)", lambda found: found[1].upper(), name)


def snake(name: str) -> str:
    return re.sub(r"[A-Z]", lambda found: f"_{found[0].lower()}", name)


def wrapped(text: str) -> list[str]:
    """Lines that leave room for an indent and a comment's marks."""
    return textwrap.wrap(text, 108)


def _records(schemas: dict[str, Schema], vendor: str) -> list[Record]:
    def field(name: str, schema: Schema) -> Field:
        member = schema["properties"][name]
        about = member.get("description", "") if isinstance(member, dict) else ""
        return Field(name, _type(member, name, vendor), about, name in (schema["required"] or ()))

    return [
        Record(vendor + name, schema["description"], [field(key, schema) for key in schema["order"]], bool(vendor))
        for name, schema in schemas.items()
    ]


def _type(schema: Schema | bool, field: str, vendor: str) -> Type:
    if field == "jwks":
        return Type("key_set", is_nullable=True)
    if isinstance(schema, bool):
        return Type("any")
    if "$ref" in schema:
        return Type("record", vendor + schema["$ref"].split("/")[-1])
    if "anyOf" in schema:
        value, _null = schema["anyOf"]
        return replace(_type(value, field, vendor), is_nullable=True)
    if "oneOf" in schema:
        return Type("choice", choices=tuple(choice["const"] for choice in schema["oneOf"]))
    if isinstance(schema.get("type"), list):
        kind, _null = schema["type"]
        return replace(_type({**schema, "type": kind}, field, vendor), is_nullable=True)
    match schema.get("type", "any"):
        case "array":
            item = replace(_type(schema["items"], "", vendor), is_bare="x-bare" in schema)
            return Type("list", item=item, is_singular=not field.endswith(_PLURALS))
        case "object":
            return Type("map", item=_type(schema["additionalProperties"], "", vendor))
        case "string" if schema.get("writeOnly"):
            return Type("secret")
        case "string" if field.endswith("_file"):
            return Type("path")
        case kind:
            return Type(kind, schema.get("format", ""))
