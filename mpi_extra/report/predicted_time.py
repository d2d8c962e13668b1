"""Predicted time on a real network, from a run's counts."""

import math
from collections.abc import Mapping, Sequence

from ..checks import one_of, several
from ..declaration import OptionGroup, option
from ..storage.comparisons import LinkModel
from ..storage.summary import Summary

# Latency in seconds and bandwidth in bytes a second: 10 Gbit/s Ethernet, and a 250 kbit/s radio.
_PRESETS = {"datacenter": (50e-6, 1.25e9), "radio": (20e-3, 31_250.0)}
_LINKS = several(one_of(_PRESETS, "link"))
OWN_LINK = ("latency", "bandwidth", "gradient_time")


class PredictionOptions(OptionGroup):
    section = "time on a real network"
    links: Sequence[str] = option(
        (), _LINKS, "predict for 50us and 10Gbit, or 20ms and 250kbit", flags="--links --link"
    )

    def link_models(self, own: Mapping[str, float]) -> list[LinkModel]:
        """`own` has those of OWN_LINK that were given."""
        gradient_time = own.get("gradient_time", 0.0)
        models = [LinkModel(name, *_PRESETS[name], gradient_time) for name in self.links]
        if own.keys() - ({"gradient_time"} if self.links else set()):
            latency, bandwidth = own.get("latency", 0.0), own.get("bandwidth")
            models.append(LinkModel("seconds", latency, bandwidth, gradient_time))
        return models


def predicted_time(link: LinkModel, cost: dict[str, float], summary: Summary) -> float:
    """A round ends when the busiest agent has sent its messages, one after another."""
    network = summary["network"]
    busiest_share = network["largest_degree"] / max(1, network.get("arcs", 2 * summary["edges"]))
    sending = cost["bytes"] * busiest_share / (link.bandwidth or math.inf)
    passes, problem = cost["gradients"] + cost.get("solves", math.inf), summary["problem"]
    if "rows_per_agent" in problem and math.isfinite(cost.get("rows", math.nan)):
        all_rows = problem.get("rows") or problem["rows_per_agent"][0] * summary["agents"]
        passes = cost["rows"] * summary["agents"] / all_rows
    computing = passes * link.gradient_time if link.gradient_time else 0.0
    return cost["rounds"] * link.latency + sending + computing
