"""What a method has cost on this rank, raised where the cost is paid."""

from dataclasses import dataclass

# The same on every rank, because all agents work in step.
PER_AGENT = ("rounds", "gradients", "solves")
# Summed over the ranks.
TOTALS = ("messages", "bytes", "mpi_messages", "mpi_bytes")


@dataclass(slots=True)
class Counters:
    rounds: int = 0
    gradients: int = 0
    solves: int = 0
    messages: int = 0
    bytes: int = 0
    mpi_messages: int = 0
    mpi_bytes: int = 0
