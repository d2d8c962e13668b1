"""A star, a ring and a spanning tree across data centres (Marfoq, Xu, Neglia and Vidal, 2020)."""

import networkx as nx
import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics.pairwise import haversine_distances

import mpi_extra

# Virginia, California, Oregon, Dublin, Frankfurt, Tokyo, Seoul, Singapore, Sydney, Mumbai and
# Sao Paulo, roughly.
latitudes = [38.9, 37.4, 45.8, 53.3, 50.1, 35.7, 37.6, 1.4, -33.9, 19.1, -23.6]
longitudes = [-77.4, -122.0, -119.7, -6.3, 8.7, 139.7, 127.0, 103.8, 151.2, 72.9, -46.6]
apart = haversine_distances(np.radians([latitudes, longitudes]).T)
world, hub = nx.from_numpy_array(apart), int(apart.max(axis=1).argmin())
star = nx.Graph(list(world.edges(hub)))
tree = nx.Graph(list(nx.minimum_spanning_edges(world, data=False)))
ring = nx.DiGraph(list(nx.utils.pairwise(nx.approximation.christofides(world))))
for graph in (star, tree, ring):
    nx.set_node_attributes(graph, dict(enumerate(latitudes)), "latitude")
    nx.set_node_attributes(graph, dict(enumerate(longitudes)), "longitude")

methods = {
    "Star": ("central-sgd", {"graph": star}),
    "Spanning tree": ("dsgd", {"graph": tree, "weights": "metropolis"}),
    "Ring": ("dsgd", {"graph": ring, "directed": True}),
}
features, labels = load_digits(return_X_y=True)
problem = {"data": (features / 16, labels), "loss": "softmax", "mu": 0.1, "partition": "shuffle"}
steps = {"parameters": {"alpha": 0.003, "adapt_first": True}, "batch": 32, "gradients": 400}
# Our message is a thousandth of the paper's, so 100 kbit/s stands for its 100 Mbit/s.
times = {"latency": "distance", "bandwidth": "100kbit", "gradient_time": "130ms"}
found = mpi_extra.compare(methods, **problem | steps | times, tol=None)
found.plot("data_centres.png", x=["iteration", "simulated_seconds"], title="")
