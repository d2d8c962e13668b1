"""The mathematics: a file per method, written from one agent's view. No MPI and no I/O."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

from .base import Method

# apm-c is the class ApmC in apm_c.py, and so on. A rank imports only the method that it runs.
FOR_PERFECT_LINKS = (
    *("extra", "acc-extra", "reg-extra", "acc-dngd", "apm-c", "ada", "ssda", "dgd"),
    *("gradient-tracking", "nids", "apapc", "opapc", "acc-gt", "mudag", "restarted-pd"),
)
METHODS = (
    *FOR_PERFECT_LINKS,
    *("choco", "lead", "push-pull", "push-diging", "gradient-push", "asy-sonata"),
    *("admm", "relaxed-admm", "proxskip", "acc-vr-extra", "msda"),
)
"""The decentralized ones."""
COORDINATED = ("central-gd", "central-agd", "central-lbfgs", "fedavg", "scaffold")
EVERY_METHOD = (*METHODS, *COORDINATED, "gossip")
"""``gossip`` only averages, and minimises nothing."""
# What advice names first: simple methods that between them cover every link.
FIRST_CHOICES = ("extra", "gradient-tracking", "nids", "lead", "push-pull", "relaxed-admm")


class Alias(NamedTuple):
    """The literature's name for a built-in method, often with a gradient estimator."""

    method: str
    estimator: str | None
    paper: str
    if_published: Mapping[str, object] = {}
    """The parameters that ``preset=published`` gives it under this name."""
    departure: str = ""
    """Where even that preset departs from a source."""


_XIN = "Xin, Khan and Kar, arXiv:1912.04230"
ALIASES = {
    "pg-extra": Alias("extra", None, "PG-EXTRA (Shi, Ling, Wu and Yin, 2015)"),
    "diging": Alias(
        "gradient-tracking", None, "DIGing (Nedic, Olshevsky and Shi, arXiv:1607.03218)"
    ),
    "dsgd": Alias("dgd", "sgd", "D-SGD, or D-PSGD (Lian et al., arXiv:1705.09056)"),
    "central-sgd": Alias("central-gd", "sgd", "All-reduce SGD: central-gd on mini-batches"),
    "d2": Alias(
        "nids",
        "sgd",
        "D2 (Tang, Lian, Yan, Zhang and Liu, arXiv:1803.07068)",
        departure="some sources mix by W itself, in the first step too",
    ),
    "dsgt": Alias(
        "gradient-tracking",
        "sgd",
        "DSGT (Pu and Nedic, arXiv:1805.11454)",
        if_published={"adapt_first": True},
    ),
    "gt-saga": Alias("gradient-tracking", "saga", f"GT-SAGA ({_XIN})"),
    "gt-svrg": Alias(
        "gradient-tracking",
        "svrg",
        f"GT-SVRG ({_XIN})",
        departure="no source could be opened, and our SVRG is loopless",
    ),
    "vr-extra": Alias(
        "extra",
        "svrg",
        "VR-EXTRA (Li, Lin and Fang, arXiv:2009.04373)",
        departure="its paper draws rows by their smoothness, and has other constants",
    ),
}


def is_built_in(name: object) -> bool:
    return isinstance(name, str) and (name in EVERY_METHOD or name in ALIASES)


def is_built_in_class(method: type[Method[Any]]) -> bool:
    return method.__module__.startswith(f"{__name__}.")


def name_of(method: type[Method[Any]]) -> str:
    """A built-in class has the name by which ``--method`` knows it."""
    name = method.__module__.rpartition(".")[2].replace("_", "-")
    is_listed = is_built_in_class(method) and name in EVERY_METHOD and built_in(name) is method
    return name if is_listed else method.__name__


def estimator_implied_by(method: object) -> str | None:
    """For a name, a class or an instance."""
    if not isinstance(method, str):
        return getattr(method, "required_estimator", None) if _is_method(method) else None
    if method in ALIASES:
        return ALIASES[method].estimator
    return built_in(method).required_estimator if method in EVERY_METHOD else None


def without_alias(name: str) -> str:
    return ALIASES[name].method if name in ALIASES else name


def built_in(name: str) -> type[Method[Any]]:
    name = without_alias(name)
    module = import_module(f".{name.replace('-', '_')}", __name__)
    method: type[Method[Any]] = getattr(module, name.title().replace("-", ""))
    return method


def _is_method(value: object) -> bool:
    return issubclass(value if isinstance(value, type) else type(value), Method)
