"""A first stage in which the agents agree on x = T z, by neighbour messages alone.

Each part is a generator that yields after every round or gradient, so that the loop can count,
sample and stop as it does between a method's steps.
"""
