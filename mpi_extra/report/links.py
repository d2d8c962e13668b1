"""Predicted time on a real network, from a run's counts."""

import math
import re
from dataclasses import dataclass
from typing import Any

from ..errors import InputError

# Latency in seconds and bandwidth in bytes a second: 10 Gbit/s Ethernet, and a 250 kbit/s radio.
PRESETS = {"datacenter": (50e-6, 1.25e9), "radio": (20e-3, 31_250.0)}
_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


@dataclass(frozen=True)
class LinkModel:
    name: str
    latency: float
    bandwidth: float | None
    gradient_time: float

    def predict(self, cost: dict[str, float], summary: dict[str, Any]) -> float:
        """A round ends when the busiest agent has sent its messages, one after another."""
        busiest_share = summary["network"]["largest_degree"] / max(1, 2 * summary["edges"])
        sending = cost["bytes"] * busiest_share / (self.bandwidth or math.inf)
        computing = (cost["gradients"] + cost["solves"]) * self.gradient_time
        return float(cost["rounds"] * self.latency + sending + computing)


def bytes_per_second(value: object) -> float:
    match = re.fullmatch(
        r"([\d.]+(?:e[+-]?\d+)?)\s*([kKMGT]?)(B|bit|bps)?(/s)?", str(value).strip()
    )
    try:
        rate = float(match[1]) * _PREFIXES[match[2]] if match else 0.0
    except ValueError:
        rate = 0.0
    if match is None or not 0 < rate < math.inf:
        raise InputError(
            f"--bandwidth must be bytes a second, or like 1MB or 10Gbit, not {value!r}."
        )
    return rate / 8 if match[3] in ("bit", "bps") else rate
