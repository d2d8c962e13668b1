"""The methods of a comparison: their labels, and the parameters that each gets."""

import math
import re
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, NamedTuple

from ..checks import SWITCH, several
from ..declaration import Declared
from ..errors import InputError
from ..methods import built_in, estimator_implied_by, is_built_in, is_built_in_class, name_of
from ..option_kinds import METHOD
from ..options import (
    LazyOption,
    MethodOptions,
    NetworkOptions,
    Options,
    PartOptions,
    SeedOption,
    TextOptions,
)
from ..planning.method import MethodRequest, resolve_method

_OWN_OPTIONS = {*PartOptions.names(), *NetworkOptions.names(), *LazyOption.names(), "step_scale"}
_OWN_OPTIONS -= {*SeedOption.names(), *TextOptions.names()}
_SPELLINGS = {"async": "asynchronous"}


class Variant(NamedTuple):
    method: Any
    settings: dict[str, Any]
    """Those after an @, which go before any of --set."""

    @property
    def is_built_in(self) -> bool:
        return is_built_in(self.name) and (self.name == self.method or self._has_built_in_class)

    @property
    def name(self) -> str:
        return self.method if isinstance(self.method, str) else name_of(_class_of(self.method))

    @property
    def _has_built_in_class(self) -> bool:
        return is_built_in_class(_class_of(self.method))

    @property
    def draws(self) -> bool:
        """Whether it may draw random numbers, whatever the setting."""
        if not self.is_built_in:
            return True
        own = self.own_options()
        has_batches = own.get("batch") not in (None, "full")
        samples = has_batches or own.get("estimator") or estimator_implied_by(self.method)
        return bool(samples or built_in(self.name).randomized)

    def defaults(self) -> dict[str, Any]:
        method = resolve_method(self.method)
        return {field.name.lower(): getattr(method, field.name) for field in fields(method)}

    def takes(self, key: str) -> bool:
        """A key of --set: NAME or METHOD.NAME."""
        owner, _, name = key.rpartition(".")
        if not owner:
            return name.lower() in ("l", "mu", *self.defaults())
        return owner in (self.name, self.name.rpartition(":")[2])

    def own_options(self) -> dict[str, Any]:
        """The settings that are options of a run, by which methods may differ within a table."""
        given = {_option_name(name): value for name, value in self.settings.items()}
        return {
            declared.name: declared.checked(_value_of(declared, given[declared.name]))
            for declared in Options.declared()
            if declared.name in _OWN_OPTIONS & given.keys() and not self.takes(declared.name)
        }

    def options(self, shared: Mapping[str, Any]) -> MethodOptions:
        keys, apart = sorted(filter(self.takes, shared), key=lambda k: "." in k), self.own_options()
        own = {k: v for k, v in self.settings.items() if _option_name(k) not in apart}
        for name in own:
            if _option_name(name) in Options.names() and not self.takes(name):
                raise InputError(
                    f"{self.name}@{name}: all the methods of a table must share {name}. To "
                    "compare its values, give that option a list."
                )
        parameters = {key.rpartition(".")[2]: shared[key] for key in keys} | own
        MethodRequest(options := MethodOptions(method=self.method, parameters=parameters))
        return options


def _option_name(written: str) -> str:
    return _SPELLINGS.get(written, written.replace("-", "_"))


def _value_of(declared: Declared, text: Any) -> Any:
    if not isinstance(text, str):
        return text
    if declared.kind is SWITCH:
        return {"true": True, "false": False}.get(text.lower(), text)
    return declared.kind.from_text(text)


def variants_of(given: Any) -> dict[str, Variant]:
    """From names, classes or instances, or from a dict of labels and those. In a dict, a method
    may come as a pair with its own settings."""
    if isinstance(given, Mapping):
        variants = {str(label): _variant(method) for label, method in given.items()}
    else:
        methods = several(METHOD).check("--methods", given)
        variants = {_label(method): _variant(method) for method in methods}
        if len(variants) < len(methods):
            raise InputError("two methods have the same name: give a dict of labels and methods.")
    if not variants:
        raise InputError("--methods lists no method.")
    return variants


def _variant(method: Any) -> Variant:
    if isinstance(method, tuple) and len(method) == 2 and isinstance(method[1], Mapping):
        plain = _variant(method[0])
        return plain._replace(settings=plain.settings | dict(method[1]))
    if not isinstance(method, str):
        resolve_method(method)
        return Variant(method, {})
    name, *settings = re.split(r"@(?=[\w-]+=)", method)
    return Variant(name, dict(setting.split("=", 1) for setting in settings))


def _label(method: Any) -> str:
    if isinstance(method, str):
        return method
    instance, changed = resolve_method(method), ""
    for field in fields(instance):
        value = getattr(instance, field.name)
        is_auto = isinstance(value, float) and math.isnan(value)
        is_plain = isinstance(value, str | int | float) and not is_auto
        if is_plain and (field.default is MISSING or value != field.default):
            changed += f"@{field.name}={value}"
    return name_of(type(instance)) + changed


def _class_of(method: Any) -> type:
    return method if isinstance(method, type) else type(method)
