"""What rank 0 tells the ranks at each pause."""

from typing import NamedTuple


class Orders(NamedTuple):
    status: str | None
    """Why the run ends, if it does."""
    save: bool
    free_iterations: int
    """How long the ranks may run before they must ask again."""
