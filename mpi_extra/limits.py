"""Sizes past which input is refused before anything is allocated for it."""

from .errors import InputError

AGENTS = 1_000_000
EDGES = 10_000_000
DIMENSION = 50_000_000
FILE_BYTES = 2 * 2**30
# Numbers in any one dense array on one rank (8 GB).
DENSE_ENTRIES = 1_000_000_000


def require_within(size: float, limit: int, what: str, remedy: str = "") -> None:
    if size > limit:
        raise InputError(f"{what} is {size:,.0f}, past the limit of {limit:,}. {remedy}".strip())
