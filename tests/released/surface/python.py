"""Every public module of the package, as it is imported."""

import importlib
import inspect
import pkgutil
from typing import get_args, is_typeddict

import doorward

SPECIAL = ("__init__", "__call__", "__enter__", "__exit__", "__iter__")


def read():
    modules = [found.name for found in pkgutil.iter_modules(doorward.__path__, "doorward.")]
    for name in ["doorward", *(name for name in modules if "._" not in name)]:
        module = importlib.import_module(name)
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == name]
        for member in getattr(module, "__all__", own):
            if not member.startswith("_"):
                yield from describe(f"{name}.{member}", getattr(module, member))


def describe(path, value):
    yield path
    if is_typeddict(value):
        yield from (f"{path}[{key}]" for key in value.__annotations__)
    elif inspect.isclass(value):
        yield from (f"{path} is a {base.__name__}" for base in value.__mro__[1:] if is_public_base(base))
        ours = [base for base in value.__mro__ if base.__module__.startswith("doorward")]
        for name in {name for base in ours for name in [*vars(base), *vars(base).get("__annotations__", ())]}:
            if not name.startswith("_") or name in SPECIAL:
                yield from describe(f"{path}.{name}", getattr(value, name, None))
    elif inspect.isfunction(value) or inspect.ismethod(value):
        yield from signature(path, value)
    else:
        yield from (f"{path} has {choice}" for choice in get_args(value) if isinstance(choice, str))


def is_public_base(base):
    return base is not object and not base.__name__.startswith("_") and base.__name__ != "Native"


def signature(path, function):
    yield f"{path} is {'async' if inspect.iscoroutinefunction(function) else 'sync'}"
    for index, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self":
            continue
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            yield f"{path}({parameter.kind.description})"
            continue
        yield f"{path}({'' if parameter.kind == parameter.KEYWORD_ONLY else f'{index}: '}{parameter.name})"
        if parameter.default is parameter.empty:
            yield f"{path} demands {parameter.name}"
