"""Learning-rate schedules: the multiple of its step size that a method takes in each iteration."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .checks import number, require
from .errors import unknown

RULES = ("cosine", "step:FRACTION:FACTOR", "warmup:K", "or FILE.py:f; A+B multiplies")


class Rule(NamedTuple):
    factor: Callable[[int, float], float]
    """From the iteration, counted from 0, and the share of the budget that is spent."""
    needs_budget: bool


def parsed_schedule(flag: str, text: str) -> Rule:
    rules = [_one_rule(flag, part) for part in text.split("+")]
    return Rule(
        lambda iteration, spent: math.prod(rule.factor(iteration, spent) for rule in rules),
        any(rule.needs_budget for rule in rules),
    )


def _one_rule(flag: str, text: str) -> Rule:
    name, *words = text.split(":")
    numbers = [value for value in map(number, words) if not isinstance(value, str)]
    if name == "cosine":
        require(not words, flag, text, "cosine alone, with no number")
        return Rule(lambda _, spent: (1 + math.cos(math.pi * min(spent, 1))) / 2, True)
    if name == "step":
        is_sound = len(numbers) == len(words) == 2 and 0 < numbers[0] < 1 and 0 < numbers[1] <= 1
        require(is_sound, flag, text, "step:FRACTION:FACTOR with both between 0 and 1")
        fraction, factor = numbers
        return Rule(lambda _, spent: factor ** math.floor(spent / fraction + 1e-9), True)
    if name == "warmup":
        is_sound = (
            len(numbers) == len(words) == 1 and isinstance(numbers[0], int) and numbers[0] > 0
        )
        require(is_sound, flag, text, "warmup:K for a whole number K of iterations")
        return Rule(lambda iteration, _: min(1.0, (iteration + 1) / numbers[0]), False)
    raise unknown("schedule", text, RULES)
