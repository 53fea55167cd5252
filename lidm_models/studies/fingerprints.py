"""A digest of a user's code, which changes when it does and not from one process to the next."""

from __future__ import annotations

import inspect
import pickle
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from lidm_models.problem.digests import digest, instance_digest
from lidm_models.problem.instance import Instance

# Stored studies know these public names by the modules that they had in format version 1.
_STORED_HOMES = {
    "lidm_models.methods.adapters": "lidm_models.adapters",
    "lidm_models.problem.instance": "lidm_models.instance",
    "lidm_models.questions.baseline": "lidm_models.robustness",
    "lidm_models.questions.evaluate": "lidm_models.evaluation",
    "lidm_models.questions.export": "lidm_models.export",
    "lidm_models.questions.fortify": "lidm_models.fortification",
    "lidm_models.questions.models": "lidm_models.models",
    "lidm_models.questions.solve": "lidm_models.solve",
    "lidm_models.results.findings": "lidm_models.result",
    "lidm_models.results.result": "lidm_models.result",
    "lidm_models.results.storage": "lidm_models.storage",
}


def code_digest(thing: object) -> str:
    """Of a user's formulation or adapter: its code, and the values and helpers that it uses."""
    return digest(list(_traits(thing, {})))


def is_users(module: str | None) -> bool:
    """Whether a module is a script or a file of the user's, rather than an installed one."""
    top = (module or "__main__").partition(".")[0]
    if top in sys.stdlib_module_names or top in ("lidm_models", "solvers"):
        return top == "__main__"
    path = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return "site-packages" not in path and "dist-packages" not in path


def users_modules(thing: object) -> set[str]:
    """The user's modules that a formulation or an adapter draws on."""
    seen: dict[int, object] = {}
    list(_traits(thing, seen))
    defined = (part for part in seen.values() if isinstance(part, type | types.FunctionType))
    return {part.__module__ for part in defined if is_users(part.__module__)}


def _traits(thing: Any, seen: dict[int, object]) -> Iterator[str]:
    if isinstance(thing, str | bytes | int | float | None):
        yield repr(thing)
    elif id(thing) not in seen:
        seen[id(thing)] = thing
        for part in _parts(thing):
            yield from _traits(part, seen)


def _parts(thing: Any) -> list[object]:
    if isinstance(thing, types.ModuleType):
        with suppress(OSError, TypeError):
            return [inspect.getsource(thing) if is_users(thing.__name__) else thing.__name__]
        return [thing.__name__]
    if isinstance(thing, type | types.FunctionType) and not is_users(thing.__module__):
        return [_STORED_HOMES.get(thing.__module__, thing.__module__), thing.__qualname__]
    if isinstance(thing, types.FunctionType):
        used = [
            thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__
        ]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, cells]
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, type):
        return [thing.__bases__, {k: v for k, v in vars(thing).items() if k[:2] != "__"}]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, list | tuple | set | frozenset):
        return list(thing) if isinstance(thing, list | tuple) else sorted(thing, key=repr)
    if isinstance(thing, Instance):
        return [instance_digest(thing)]
    if getattr(thing, "__dict__", None) is not None:
        return [type(thing), vars(thing)]
    try:
        return [pickle.dumps(thing)]
    except (pickle.PicklingError, TypeError, AttributeError):
        return [repr(thing)]


def _names(code: types.CodeType) -> list[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]
