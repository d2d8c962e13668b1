"""Which columns a run's trace can have, so that an option may name one before the run."""

from ..errors import InputError, unknown
from ..options import Options
from ..plugins import is_user_code
from ..problems.losses import CLASS_LOSSES
from ..storage.trace import LATER_NAMES, RESERVED_NAMES

_NEED_THE_OPTIMUM = ("gap", "relative_gap", "distance")


def require_column(flag: str, column: str, options: Options) -> None:
    known = [*RESERVED_NAMES, *LATER_NAMES, *options.metrics, *options.agent_metrics]
    if column not in known:
        raise unknown(f"column in {flag}:", column, known)
    has_test_rows = options.test_data is not None or options.test_fraction is not None
    needed = None
    if column.startswith("test_") and column in RESERVED_NAMES and not has_test_rows:
        needed = "--test-data or --test-fraction"
    elif column in (*options.metrics, *options.agent_metrics):
        return
    elif column == "simulated_seconds" and not options.clock:
        needed = "--clock"
    elif column == "train_accuracy" and options.model is None:
        needed = "--model"
    elif (
        column in _NEED_THE_OPTIMUM
        and options.model is not None
        and options.optimum is None
        and options.minimiser is None
    ):
        needed = "F*, which a --model does not have"
    elif column == "test_accuracy" and not (
        options.loss in CLASS_LOSSES or is_user_code(options.loss)
    ):
        needed = f"--loss {' or '.join(CLASS_LOSSES)}"
    elif column in _NEED_THE_OPTIMUM and options.optimum == "none":
        needed = "F*, which --optimum none leaves unknown"
    elif column == "distance" and options.optimum is not None and options.minimiser is None:
        needed = "--minimiser beside --optimum"
    if needed:
        raise InputError(f"{flag} names {column}, which needs {needed}.")


def require_no_clash(options: Options) -> None:
    metrics = {*options.metrics, *options.agent_metrics}
    for flag, column, is_given in (
        ("--epochs", "epochs", options.epochs is not None),
        ("--clock", "simulated_seconds", options.clock),
    ):
        if is_given and column in metrics:
            raise InputError(f"{flag} needs the column {column}, so give the metric another name.")
