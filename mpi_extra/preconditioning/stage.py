"""The whole first stage."""

from ..arrays import Array
from ..links.tree import Steps, Tree
from ..oracles.hessian import HessianOperator
from .dense import dense_preconditioner
from .low_rank import low_rank_preconditioner
from .request import Preconditioner, Request


def first_stage(
    request: Request,
    finding_tree: Steps[Tree],
    hessians: HessianOperator,
    agents: int,
    row_counts: Array,
) -> Steps[Preconditioner]:
    """`row_counts` is a column of each agent's number of rows, or of 0 if that is not known."""
    tree = yield from finding_tree
    if request.is_dense(hessians.shape[1]):
        return (yield from dense_preconditioner(request, tree, hessians, agents))
    return (yield from low_rank_preconditioner(request, tree, hessians, agents, row_counts))
