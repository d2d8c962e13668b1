"""network.npz: a run's graph, so that it can be drawn without its source."""

import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices
from .files import atomic_file

FORMAT_VERSION = 1
MOST_AGENTS, MOST_EDGES = 2000, 20_000


class SavedNetwork(NamedTuple):
    edges: Indices
    """Pairs of agents. For a directed graph, each arc's sender and receiver."""
    positions: Array
    """A row for each agent, or none."""


def save_network(path: Path, network: SavedNetwork) -> None:
    with atomic_file(path) as file:
        edges, positions = network.edges.astype(np.uint16), network.positions
        np.savez(file, format_version=FORMAT_VERSION, edges=edges, positions=positions)


def load_network(path: Path) -> SavedNetwork | None:
    """None if it is absent or unreadable, since it serves only for a drawing."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            if arrays["format_version"] > FORMAT_VERSION:
                return None
            return SavedNetwork(arrays["edges"].astype(np.intp), arrays["positions"])
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        return None
