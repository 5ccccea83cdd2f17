"""Dotted names as keys, and the key path of a fault that shows only once the assembly is built."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import BeforeValidator

from dae_models.errors import InputError
from dae_models.files.fields import BadKey
from dae_models.files.text import find_name, shown


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Lay any fault in the input at this key path, or below it."""
    try:
        yield
    except BadKey as fault:
        raise (
            fault if isinstance(fault, _Placed) else _Placed(f"{key}.{fault.key}", fault.message)
        ) from None
    except InputError as fault:
        raise _Placed(key, str(fault)) from None


class _Placed(BadKey):
    """A fault whose whole key path is known."""


def dotted_names(*own_keys: str) -> BeforeValidator:
    """Marks a mapping by dotted names, which may also be written nested, as `--set` writes a new one.

    A section that has one of `own_keys` is a value, and no further part of a name.
    """

    def flattened(entries: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
        for name, value in entries.items():
            if isinstance(value, Mapping) and value and not any(find_name(key, own_keys) for key in value):
                yield from ((f"{name}.{inner}", each) for inner, each in flattened(value))
            else:
                yield str(name), value

    def join(entries: Any) -> Any:
        if not isinstance(entries, Mapping):
            return entries
        joined: dict[str, Any] = {}
        for name, value in flattened(entries):
            if find_name(name, joined):
                raise InputError(f"{shown(name)} is given twice. Keep one.")
            joined[name] = value
        return joined

    return BeforeValidator(join)
