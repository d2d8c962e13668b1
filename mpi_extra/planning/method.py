"""From --method and --set to a configured method."""

import math
import re
from contextlib import suppress
from dataclasses import MISSING, asdict, fields, is_dataclass, replace
from typing import Any, cast

from ..checks import real_number, whole_number
from ..errors import InputError, listing, unknown
from ..expressions import NotArithmeticError, value_of
from ..methods import (
    ALIASES,
    EVERY_METHOD,
    built_in,
    estimator_implied_by,
    is_built_in,
    is_built_in_class,
    name_of,
)
from ..methods.base import Constants, Method
from ..methods.published import POSITIVE, PublishedMethod
from ..options import MethodOptions

# Not parameters of one method, but what any method is given about the problem.
CONSTANTS = ("L", "mu")
CURVATURES = ("mu_F", "L_F")
_DEFAULT = "default"
_NAMES = ("L", "mu", "sigma2", "agents", *CURVATURES, _DEFAULT)


class MethodRequest:
    """A method and its settings, checked as far as they can be before L is known."""

    def __init__(self, options: MethodOptions) -> None:
        self.method = resolve_method(options.method)
        self.step_scale = options.step_scale
        self.name: str = (
            options.method if is_built_in(options.method) else name_of(type(self.method))
        )
        self.built_in = is_built_in(self.name) and is_built_in_class(type(self.method))
        self.implied_estimator = estimator_implied_by(self.name if self.built_in else self.method)
        self.curvatures: dict[str, float] = {}
        """Those of F, which the plan fills in if an expression names one."""
        self._defaults = {f.name: getattr(self.method, f.name) for f in fields(self.method)}
        names = {name.lower(): name for name in (*CONSTANTS, *self._defaults)}
        self._settings: dict[str, Any] = {}
        for given, value in options.parameters.items():
            name = given if given in self._defaults else names.get(str(given).lower())
            if name is None:
                raise unknown(f"parameter of {self.name}:", given, [*self._defaults, *CONSTANTS])
            self._settings[name] = value
            self._parsed(name, value, None)
        if isinstance(self.method, PublishedMethod) and "preset" in self._settings:
            self.method = replace(self.method, preset=str(self._settings["preset"]))
            if self.method.is_published and self.built_in and self.name in ALIASES:
                self._settings = {**ALIASES[self.name].if_published, **self._settings}
        if self.step_scale != 1 and self.method.step_parameter is None:
            raise InputError(f"{self.name} has no step size for --step-scale to multiply.")
        if strays := set(self.method.directions) - {"pull", "push"}:
            raise InputError(
                f"{self.name}.directions may hold pull and push, but not {listing(strays)}."
            )

    def notes(self) -> list[str]:
        if not (isinstance(self.method, PublishedMethod) and self.method.is_published):
            return []
        alias = ALIASES.get(self.name) if self.built_in else None
        departure = alias.departure if alias else self.method.departure
        return [f"{self.name} may differ from its paper: {departure}."] if departure else []

    def sets(self, name: str) -> bool:
        return name in self._settings

    @property
    def needs_curvatures(self) -> bool:
        return any(self._mentions(name, c) for name in self._settings for c in CURVATURES)

    def constants_in_doubt(self, true: Constants) -> tuple[str, ...]:
        """Those of L and mu that are set, and without which the parameters would be the same."""
        names = []
        for name in CONSTANTS:
            if name in self._settings and name not in self._defaults:
                with suppress(InputError):
                    without, _ = self.configured(true, left_out=name)
                    if repr(without) == repr(self.configured(true)[0]):
                        names.append(name)
        return tuple(names)

    def configured(self, true: Constants, left_out: str = "") -> tuple[Method[Any], Constants]:
        method, constants = self._with(self._values(true, left_out), true)
        if self.step_scale != 1 and isinstance(method, PublishedMethod):
            method = method.with_step_times(self.step_scale)
        elif self.step_scale != 1 and (step := method.step_parameter):
            method = replace(method, **{step: getattr(method, step) * self.step_scale})
        for field in fields(method):
            value = getattr(method, field.name)
            if isinstance(value, float) and math.isnan(value):
                raise InputError(f"{self.name} left {field.name} open: give --set {field.name}=X.")
        return method, constants

    def _values(self, true: Constants, left_out: str) -> dict[str, Any]:
        """In an expression, ``default`` is what that parameter would be, given the settings that
        do not use the word and those that stand before it."""
        known = {name: getattr(true, name) for name in ("L", "mu", "sigma2", "agents")}
        known |= self.curvatures
        values: dict[str, Any] = {}
        for name in sorted(self._settings, key=lambda name: self._mentions(name, _DEFAULT)):
            if name == left_out:
                continue
            if self._mentions(name, _DEFAULT):
                owner = self._with(values, true)[0] if name in self._defaults else true
                known[_DEFAULT] = getattr(owner, name)
            values[name] = self._parsed(name, self._settings[name], known)
        return values

    def _with(self, values: dict[str, Any], true: Constants) -> tuple[Method[Any], Constants]:
        parameters = {name: value for name, value in values.items() if name in self._defaults}
        constants = replace(true, **{name: values[name] for name in values.keys() - parameters})
        if constants.mu > constants.L:
            raise InputError(f"mu = {constants.mu:g} cannot exceed L = {constants.L:g}.")
        method = replace(self.method, **parameters).configure(constants)
        if not isinstance(method, Method):
            raise InputError(f"{self.name}.configure must return the method, not {method!r}.")
        return method, constants

    def _mentions(self, name: str, word: str) -> bool:
        value, is_text = self._settings[name], isinstance(self._defaults.get(name), str)
        return isinstance(value, str) and not is_text and word in re.findall(r"\w+", value)

    def fingerprints(self) -> dict[str, object]:
        if self.built_in:
            is_default = repr(self._defaults) == repr(asdict(type(self.method)()))
            return {} if is_default else {"the method's parameters": repr(self._defaults)}
        from ..plugins import code_digest

        return {
            "the method's code": code_digest(type(self.method)),
            "the method's parameters": repr(self._defaults),
        }

    def _parsed(self, name: str, value: Any, known: dict[str, float] | None) -> Any:
        """Until the constants are `known`, only the form of an expression in them is checked."""
        default = self._defaults.get(name, 0.0)
        label = f"--set {name}"
        if isinstance(default, str):
            return str(value)
        if isinstance(default, bool):
            if str(value).lower() not in ("true", "false"):
                raise InputError(f"{label} must be true or false, not {value!r}.")
            return str(value).lower() == "true"
        number = value
        if isinstance(value, str):
            if known is None and _names_a_constant(label, value):
                return value
            number = _number(value, known or {})
            if math.isnan(number):
                raise InputError(f"{label}={value} has no value: it divides by 0, or the like.")
        if isinstance(default, int):
            return whole_number(label, number, 0)
        if self.built_in or name in CONSTANTS:
            return real_number(label, number, may_be_zero=not self._must_be_positive(name))
        return number

    def _must_be_positive(self, name: str) -> bool:
        marked = (f.name for f in fields(self.method) if f.metadata.get(POSITIVE))
        return name in ("L", self.method.step_parameter, *marked)


def parameters_of(method: Method[Any]) -> dict[str, Any]:
    unused = method.unused_parameters() if isinstance(method, PublishedMethod) else ()
    return {name: value for name, value in asdict(method).items() if name not in unused}


def resolve_method(method: Any) -> Method[Any]:
    """The method for a name, a ``file.py:Name``, a class or an instance."""
    if isinstance(method, str):
        if is_built_in(method):
            return built_in(method)()
        if ":" not in method and not method.endswith(".py"):
            raise unknown("method", method, [*EVERY_METHOD, *ALIASES, "FILE.py:Name"])
        from ..plugins import load_plugin

        method = load_plugin(method)
    cls = method if isinstance(method, type) else type(method)
    if not issubclass(cls, Method) or not is_dataclass(cls):
        raise InputError(f"{cls.__name__} must be a @dataclass that subclasses mpi_extra.Method.")
    if cls.__abstractmethods__:
        raise InputError(
            f"{cls.__name__} must define {' and '.join(sorted(cls.__abstractmethods__))}."
        )
    if isinstance(method, Method):
        return method
    for field in fields(cls):
        if field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"{cls.__name__}.{field.name} needs a default, such as AUTO.")
    return cast(Method[Any], cls())


def _number(text: str, known: dict[str, float]) -> float:
    with suppress(ValueError):
        return float(text)
    return value_of(text, known)


def _names_a_constant(label: str, text: str) -> bool:
    """An InputError unless the text is a number or an expression."""
    for names in ((), _NAMES):
        with suppress(NotArithmeticError):
            _number(text, dict.fromkeys(names, math.nan))
            return bool(names)
    raise InputError(
        f"{label} must be a number such as 0.1 or 1/(2*L), not {text!r}. It may use "
        f"{', '.join(_NAMES)}, + - * / ^, brackets, sqrt, log and ceil."
    )
