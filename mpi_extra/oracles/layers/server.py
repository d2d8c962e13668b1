"""A server holds no data, and not the ridge term either."""

from ...arrays import Array
from ..oracle import Oracle, OracleContext, OracleLayer


class EmptyServer(OracleLayer):
    def wrap(self, below: Oracle, context: OracleContext) -> Oracle:
        is_server = ~context.problem.holds_data

        def gradient(x: Array, same_batch: bool = False) -> Array:
            gradients = below.gradient(x, same_batch)
            gradients[is_server] = 0
            return gradients

        return below._replace(gradient=gradient)
