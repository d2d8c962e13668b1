"""The mathematics: a file per method, written from one agent's view. No MPI and no I/O."""

from importlib import import_module
from typing import Any

from .base import Method

# Name, then module and class. A rank imports only the method it runs.
METHODS = {
    "extra": ("extra", "Extra"),
    "acc-extra": ("acc_extra", "AccExtra"),
    "reg-extra": ("reg_extra", "RegExtra"),
    "acc-dngd": ("acc_dngd", "AccDngd"),
    "apm-c": ("apm_c", "ApmC"),
    "ada": ("ada", "Ada"),
    "ssda": ("ssda", "Ssda"),
    "dgd": ("dgd", "Dgd"),
    "gradient-tracking": ("gradient_tracking", "GradientTracking"),
    "nids": ("nids", "Nids"),
    "apapc": ("apapc", "Apapc"),
    "opapc": ("opapc", "Opapc"),
    "acc-gt": ("acc_gt", "AccGt"),
    "mudag": ("mudag", "Mudag"),
    "restarted-pd": ("restarted_pd", "RestartedPd"),
}


def built_in(name: str) -> type[Method[Any]]:
    module, class_name = METHODS[name]
    method: type[Method[Any]] = getattr(import_module(f".{module}", __name__), class_name)
    return method
