"""Every exception, under one base."""

import json
from collections.abc import Mapping
from typing import Any

from ._codes import AuthCode


class DoorwardError(Exception):
    """The base of all that Doorward raises. `code` is for programs, and `message` holds no secret."""

    code: str

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message


class AuthError(DoorwardError):
    """A refused request: answer with `status`, `headers` and `body`."""

    code: AuthCode

    def __init__(
        self,
        status: int,
        code: AuthCode,
        message: str,
        headers: Mapping[str, str] | None = None,
        upstream_code: str | None = None,
        body: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self._body = body
        self.status = status
        self.code = code
        self.headers = dict(headers or {})
        self.upstream_code = upstream_code

    @property
    def body(self) -> dict[str, str]:
        return {"error": self.message, "code": self.code, **(self._body or {})}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.status, self.code, self.message, self.headers, self.upstream_code, self._body)


class ConfigError(DoorwardError, ValueError):
    """The configuration cannot be used."""

    code = "invalid_config"


class InvalidKeyError(DoorwardError, ValueError):
    """A key cannot be read, or is the wrong key for the job."""

    code = "invalid_key"


class InvalidInputError(DoorwardError, ValueError):
    """An argument was refused before anything was signed or sent."""

    code = "invalid_input"


class FileError(DoorwardError):
    """A file could not be read or written."""

    code = "io"


class InternalError(DoorwardError):
    """A fault in Doorward or the operating system."""

    code = "internal"


class ServiceError(DoorwardError):
    """A call to a hosted service failed. `status` is None if there was no answer."""

    status: int | None = None
    upstream_code: str | None = None
    retry_after_secs: int | None = None


class BadRequestError(ServiceError):
    """400, or a 4xx that has no class of its own."""

    code = "bad_request"


class UnauthorizedError(ServiceError):
    """401."""

    code = "unauthorized"


class InvalidApiKeyError(UnauthorizedError):
    """401, because the service does not know the API key."""

    code = "invalid_api_key"


class PlanLimitError(ServiceError):
    """402."""

    code = "plan_limit"


class ForbiddenError(ServiceError):
    """403."""

    code = "forbidden"


class NotFoundError(ServiceError):
    """404."""

    code = "not_found"


class ConflictError(ServiceError):
    """409."""

    code = "conflict"


class RateLimitedError(ServiceError):
    """429."""

    code = "rate_limited"


class UnavailableError(ServiceError):
    """The service is down or answered nonsense."""

    code = "unavailable"


class WrongEnvironmentError(ServiceError):
    """A live key was answered from the sandbox, or the reverse."""

    code = "wrong_environment"


_BY_CODE = {
    kind.code: kind
    for kind in list(globals().values())
    if isinstance(kind, type) and issubclass(kind, DoorwardError) and hasattr(kind, "code")
}


def from_json(text: str) -> DoorwardError:
    """Builds the exception that the native module raises."""
    failure = json.loads(text)
    if refusal := failure.get("auth"):
        return AuthError(**refusal)
    fields = failure["other"]
    error: DoorwardError = _BY_CODE[fields.pop("code")](fields.pop("message"))
    if isinstance(error, ServiceError):
        vars(error).update(fields)
    return error
