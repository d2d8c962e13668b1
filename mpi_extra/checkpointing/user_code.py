"""Noticing that a user's method or objective is no longer the one with which a run began."""

from dataclasses import fields
from typing import Any

from ..errors import InputError, listing
from ..fingerprints import GLOBAL_GENERATOR, PYTHON, Fingerprinter, Fingerprints, changed, combined
from ..methods.base import Method
from ..problems.custom import Objective
from ..ranks.group import Group
from ..storage.checkpoints import UserCode

_METHOD, _OBJECTIVE, _LINK = "method", "objective", "link"


class UserCodeWatch:
    """All ranks make one before the method starts, and call it together.

    Whatever changes while the run goes, such as a cache or a count of calls, cannot be compared.
    """

    def __init__(
        self,
        group: Group,
        method: Method[Any] | None,
        objectives: dict[int, Objective] | None,
        rules: dict[str, object],
    ) -> None:
        """`rules` has the user's code that stands in for a built-in rule, by its option."""
        self._rules = rules
        self._group, self._method, self._objectives = group, method, objectives
        self._first = {
            _METHOD: self._of_method(),
            _OBJECTIVE: self._of_objectives(),
            _LINK: self._of_rules(),
        }
        self._after_start: Fingerprints = {}
        self._objectives_in_use: Fingerprints | None = None

    def method_has_started(self) -> None:
        self._after_start = self._of_method()

    def for_checkpoint(self) -> UserCode:
        if self._objectives_in_use is None:
            self._objectives_in_use = self._of_objectives()
        method = self._of_method()
        lasting = {
            _METHOD: _unchanged(_unchanged(self._first[_METHOD], self._after_start), method),
            _OBJECTIVE: _unchanged(self._first[_OBJECTIVE], self._objectives_in_use),
            _LINK: _unchanged(self._first[_LINK], self._of_rules()),
        }
        return UserCode(PYTHON, lasting, changing=changed(self._after_start, method))

    def require_same(self, saved: UserCode) -> list[str]:
        """Rank 0 alone calls this. It gives notes on what could not be compared."""
        if not any(self._first.values()):
            return []
        if saved.python != PYTHON:
            earlier = f"Python {saved.python}" if saved.python else "an older mpi-extra"
            return [
                f"the checkpoint comes from {earlier}, so a change to a function that your code "
                "calls would not be noticed."
            ]
        for owner, current in self._first.items():
            if names := changed(saved.fingerprints.get(owner, {}), current):
                raise InputError(
                    f"cannot resume: the {owner}'s code or data changed ({listing(names, 4)}). "
                    "Restore it, or start a new run with another --out."
                )
        return []

    def _of_method(self) -> Fingerprints:
        if self._method is None or self._group.rank:
            return {}
        found = Fingerprinter().of(type(self._method).__name__, self._method)
        # The options and the constants decide the plain parameters, and those are compared.
        for field in fields(self._method):
            if isinstance(getattr(self._method, field.name), int | float | str):
                found.pop(f"{type(self._method).__name__}.{field.name}", None)
        return found

    def _of_rules(self) -> Fingerprints:
        found: Fingerprints = {}
        if self._group.rank == 0:
            for name, code in self._rules.items():
                found |= Fingerprinter().of(name, code)
        return found

    def _of_objectives(self) -> Fingerprints:
        # A server's own rank has none, and must still join the gather.
        if self._objectives is None:
            return {}
        fingerprinter = Fingerprinter()
        own = combined(
            fingerprinter.of("Objective", objective, salt=agent)
            for agent, objective in self._objectives.items()
        )
        with self._group.patiently():
            return combined(self._group.gather(own))


def warnings_about(user_code: UserCode) -> list[str]:
    """For when a checkpoint is written, and for when a run goes on from it."""
    warnings = []
    if GLOBAL_GENERATOR in user_code.changing:
        warnings.append(
            f"the method draws from {GLOBAL_GENERATOR}, which no checkpoint holds, so a resumed "
            "run differs from an unbroken one. Draw from agent.streams() or agent.shared_stream()."
        )
    if outside := [name for name in user_code.changing if name != GLOBAL_GENERATOR]:
        warnings.append(
            f"the method changes {listing(outside, 4)}, which is outside its state and in no "
            "checkpoint. If its steps depend on that, a resumed run differs from an unbroken one."
        )
    return warnings


def _unchanged(earlier: Fingerprints, later: Fingerprints) -> Fingerprints:
    left_out = {GLOBAL_GENERATOR, *changed(earlier, later)}
    return {name: checksum for name, checksum in earlier.items() if name not in left_out}
