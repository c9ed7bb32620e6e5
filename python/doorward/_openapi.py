"""Showing a verifier's ways in to OpenAPI, in a form that Swagger's Authorize button can send."""

from collections.abc import Awaitable, Callable, Iterator
from inspect import Parameter, Signature
from typing import Any

from fastapi import Depends
from fastapi.openapi.models import APIKey, HTTPBase
from fastapi.security.base import SecurityBase

from ._verifier import Verifier


def documented(verifier: Verifier) -> Callable[..., Awaitable[None]]:
    """A dependency on each header that the verifier takes, which is the only way that FastAPI learns of them."""

    async def headers(**_: None) -> None:
        return None

    shown = [header for entrance in verifier._entrances for header in _headers(entrance)]
    headers.__signature__ = Signature(  # type: ignore[attr-defined]
        [Parameter(f"way_{index}", Parameter.KEYWORD_ONLY, default=Depends(way)) for index, way in enumerate(shown)]
    )
    return headers


class _Header(SecurityBase):
    """Shows one header to OpenAPI, and checks nothing."""

    def __init__(self, name: str, model: APIKey | HTTPBase) -> None:
        self.scheme_name = name
        self.model = model

    async def __call__(self) -> None:
        return None


def _headers(entrance: dict[str, Any]) -> Iterator[_Header]:
    word, header, description = entrance["word"], entrance["header"], entrance["instructions"]
    name = f"{entrance['scheme']}.{word}"
    if word == "Bearer":
        yield _Header(name, HTTPBase(scheme="bearer", description=description))
    elif header == "Authorization":
        # Of the HTTP schemes, Swagger sends only Basic and Bearer.
        yield _Header(name, _pasted(header, f"Paste the whole value, beginning with `{word} `.\n\n{description}"))
    else:
        yield _Header(name, _pasted(header, description))
    for other in entrance["other_headers"]:
        yield _Header(f"{name}.{other}", _pasted(other, f"It goes with `{name}`, and admits nobody by itself."))


def _pasted(header: str, description: str) -> APIKey:
    return APIKey.model_validate({"in": "header", "name": header, "description": description})
