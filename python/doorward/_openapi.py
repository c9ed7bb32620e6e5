"""Showing a verifier's ways in to OpenAPI, in a form that Swagger's Authorize button can send."""

from collections.abc import Iterator
from functools import cache, wraps
from typing import Any

from fastapi.encoders import jsonable_encoder
from fastapi.openapi import utils
from fastapi.openapi.models import APIKey, HTTPBase
from fastapi.security.base import SecurityBase

from ._verifier import Verifier

_Header = tuple[str, APIKey | HTTPBase]
# For each security scheme that stands for several headers, the definition of each of those.
_groups: dict[str, dict[str, Any]] = {}


class Documented(SecurityBase):
    """A dependency that OpenAPI shows as each header that a verifier takes.

    FastAPI learns of one header from each dependency, and solves every dependency on every request. So there is one
    for all the headers, and it is split as the OpenAPI document is written.
    """

    def __init__(self, verifier: Verifier) -> None:
        headers = dict(header for entrance in verifier._entrances for header in _headers(entrance))
        self.scheme_name, self.model = next(iter(headers.items()))
        if len(headers) > 1:
            group = jsonable_encoder(headers, exclude_none=True)
            name = next((name for name, known in _groups.items() if known == group), f"doorward.{len(_groups)}")
            self.scheme_name, _groups[name] = name, group
            _split_groups_in_every_document()


@cache
def _split_groups_in_every_document() -> None:
    describe = utils.get_openapi_path

    @wraps(describe)
    def describe_and_split(**route: Any) -> Any:
        operations, schemes, *rest = describe(**route)
        for operation in operations.values():
            if "security" in operation:
                split = [way for requirement in operation["security"] for way in _split(requirement)]
                operation["security"] = [way for index, way in enumerate(split) if way not in split[:index]]
        for name in [name for name in schemes if name in _groups]:
            del schemes[name]
            schemes.update(_groups[name])
        return operations, schemes, *rest

    utils.get_openapi_path = describe_and_split


def _split(requirement: dict[str, list[str]]) -> list[dict[str, list[str]]]:
    ways = [{header: scopes} for name, scopes in requirement.items() for header in _groups.get(name, ())]
    return ways or [requirement]


def _headers(entrance: dict[str, Any]) -> Iterator[_Header]:
    word, header, description = entrance["word"], entrance["header"], entrance["instructions"]
    name = f"{entrance['scheme']}.{word}"
    if word == "Bearer":
        yield name, HTTPBase(scheme="bearer", description=description)
    elif header == "Authorization":
        # Of the HTTP schemes, Swagger sends only Basic and Bearer.
        yield name, _pasted(header, f"Paste the whole value, beginning with `{word} `.\n\n{description}")
    else:
        yield name, _pasted(header, description)
    for other in entrance["other_headers"]:
        yield f"{name}.{other}", _pasted(other, f"It goes with `{name}`, and admits nobody by itself.")


def _pasted(header: str, description: str) -> APIKey:
    return APIKey.model_validate({"in": "header", "name": header, "description": description})
