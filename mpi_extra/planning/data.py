"""From a data set to each agent's shard, and to the rows that are held out.

The ranks agree on one encoding from summaries of their sources, and each encodes what it holds.
"""

import hashlib
from typing import Any

import numpy as np

from ..arrays import Indices
from ..errors import InputError
from ..network.nodes import Nodes
from ..options import DataOptions, ProblemOptions
from ..plugins import is_user_code
from ..problems.base import Block
from ..problems.held_out import HeldOut, encoded_like_training, split_rows
from ..problems.linear import Shard, linear_block
from ..problems.losses import CLASS_LOSSES, LOSSES
from ..problems.partition import partition
from ..problems.preparation import Encoding, Moments, agree_on_encoding
from ..problems.softmax import SoftmaxBlock
from ..ranks.group import Group
from ..storage.summary import ProblemFacts
from .groups import rows_by_group
from .problem import Problem, require_memory
from .scales import Extent, target_scale, unscaled_features
from .sources import SourceReader


def data_problem(
    group: Group, options: ProblemOptions, hosted: Indices, agents: int, nodes: Nodes
) -> Problem:
    """Only rank 0 has the nodes."""
    notes: list[str] = []
    hosted, hosts_server = hosted[hosted < agents], hosted[-1] == agents
    reader = SourceReader(group, options.only(DataOptions), hosted, nodes, notes)
    name, sources, per_agent, on_own_ranks = reader.training_data(options.data)
    group.together(lambda: _require_no_partition(options, per_agent, on_own_ranks))
    outlines = group.by_agent({i: source.outline(options.loss) for i, source in sources.items()})
    encoding = group.on_root(
        lambda: agree_on_encoding(outlines, options.loss, options.standardize, options.intercept)
    )
    group.together(lambda: require_memory(len(hosted), encoding.unknowns))
    shards = group.together(lambda: {i: encoding.apply(source) for i, source in sources.items()})
    groups = sources[0].groups if 0 in sources else None
    # Each step lets go of its input, so that the rows are held at most twice.
    sources.clear()
    tests: dict[int, Shard] = {}
    if fraction := options.test_fraction:
        for i, shard in shards.items():
            kept, held = split_rows(len(shard.targets), fraction, options.seed, i)
            shards[i], tests[i] = _take(shard, kept), _take(shard, held)
            groups = None if groups is None else groups[kept]
    elif group.broadcast(options.test_data is not None):
        given = reader.test_data(options.test_data, encoding.target)
        encoded = group.together(
            lambda: {i: encoded_like_training(source, encoding) for i, source in given.items()}
        )
        tests = {i: shard for i, (shard, _) in encoded.items()}
        said = group.by_agent({i: remarks for i, (_, remarks) in encoded.items()})
        notes += list(dict.fromkeys(note for remarks in said for note in remarks))[:20]
    test_rows = _count_test_rows(group, options, shards, tests)
    digests = group.by_agent({i: _digest(shard) for i, shard in shards.items()})
    test_digests = group.by_agent({i: _digest(shard) for i, shard in tests.items()})
    scaling = None
    if options.standardize:
        moments = group.by_agent({i: Moments.of(shard.features) for i, shard in shards.items()})
        scaling = group.on_root(lambda: Moments.scaling(moments, encoding))
    shards = {i: encoding.finish(shard, scaling) for i, shard in shards.items()}
    extents = group.by_agent({i: Extent.of(s) for i, s in shards.items() if len(s.targets)})
    if on_own_ranks:
        mine = list(shards.values())
    elif per_agent:
        everyone = group.gather(hosted)
        mine = group.scatter(lambda rank: [shards[i] for i in everyone[rank].tolist()])
    else:
        split = group.kept_on_root(lambda: _split(options, shards[0], groups, nodes, notes))
        everyone = group.gather(hosted)
        mine = group.scatter(lambda rank: [_take(shards[0], split[i]) for i in everyone[rank]])
        if group.rank == 0:
            digests += [rows.astype("<i8").tobytes() for rows in split]
    shards.clear()
    stand_in = [encoding.finish(encoding.no_rows(), scaling)] if hosts_server else []
    held_out = [encoding.finish(shard, scaling) for shard in tests.values()]
    if options.model is None:
        problem = _linear_problem(group, options, encoding, mine + stand_in, held_out, name)
    else:
        from .model import model_problem

        problem = model_problem(group, options, encoding, mine + stand_in, held_out, name)
    sizes = [size for part in group.gather([len(s.targets) for s in mine]) for size in part]
    if group.rank == 0:
        problem.facts |= {
            "rows": sum(sizes),
            "rows_per_agent": [min(sizes), max(sizes)],
            "feature_names": encoding.feature_names(),
            "first_index": encoding.first_index,
            "target": encoding.target,
            "classes": problem.facts.get("classes", encoding.classes),
            "intercept": encoding.intercept,
            "scaling": None if scaling is None else scaling._asdict(),
            "sparse": encoding.keep_sparse,
        }
        problem.fingerprints["the data"] = hashlib.sha256(b"".join(digests)).hexdigest()
        if test_rows:
            problem.facts["test_rows"] = test_rows
            problem.fingerprints["the test data"] = hashlib.sha256(
                b"".join(test_digests)
            ).hexdigest()
        problem.notes += dict.fromkeys([*encoding.notes, *notes])
        if options.loss not in CLASS_LOSSES:
            centred = options.intercept and options.standardize and encoding.centre
            problem.targets = target_scale(extents, agents, options.ridge * centred)
        if not options.standardize and options.model is None:
            problem.why_slow = unscaled_features(extents, problem.facts["feature_names"])
        if empty := sizes.count(0):
            problem.notes.append(f"{empty} agents have no rows: they hold only the ridge term.")
    return problem


def _require_no_partition(options: ProblemOptions, per_agent: bool, as_files: bool) -> None:
    if per_agent and options.partition != "contiguous":
        parts = "with {agent} in --data the files" if as_files else "the listed shards"
        raise InputError(f"{parts} are the partition: leave --partition out.")


def _count_test_rows(
    group: Group, options: ProblemOptions, training: dict[int, Shard], tests: dict[int, Shard]
) -> int:
    def total(counts: list[list[int]]) -> int:
        kept, held = map(sum, zip(*counts, strict=True))
        if options.test_fraction and not (kept and held):
            raise InputError(
                f"--test-fraction {options.test_fraction:g} of {kept + held:,} rows leaves none to "
                f"{'test' if kept else 'train'} on."
            )
        if options.test_data is not None and not held:
            raise InputError("--test-data has no rows.")
        return int(held)

    return group.merged(
        [sum(len(s.targets) for s in part.values()) for part in (training, tests)], total
    )


def _linear_problem(
    group: Group,
    options: ProblemOptions,
    encoding: Encoding,
    shards: list[Shard],
    tests: list[Shard],
    source: str,
) -> Problem:
    loss = None if encoding.softmax else LOSSES[options.loss](options.huber_delta)
    block = group.together(lambda: _block(shards, loss, encoding, options.ridge))
    facts = ProblemFacts(source=source, loss=options.loss, dim=block.dim)
    return Problem(block, facts, held_out=HeldOut(tests, loss) if tests else None)


def _block(shards: list[Shard], loss: Any, encoding: Encoding, mu: float) -> Block:
    if loss is None:
        return SoftmaxBlock(shards, len(encoding.classes or ()), mu)
    return linear_block(shards, loss, mu)


def _split(
    options: ProblemOptions, whole: Shard, groups: Any, nodes: Nodes, notes: list[str]
) -> list[Indices]:
    if groups is not None:
        return rows_by_group(groups, nodes, options.partition, notes)
    labels = options.loss in CLASS_LOSSES
    if is_user_code(options.loss):
        labels = not (whole.targets % 1).any()
    return partition(options.partition, whole.targets, len(nodes.kept), options.seed, labels)


def _take(whole: Shard, rows: Indices) -> Shard:
    """A run of dense rows is not copied, since its block will copy it anyway."""
    if isinstance(whole.features, np.ndarray) and len(rows) and (np.diff(rows) == 1).all():
        return Shard(whole.features[rows[0] : rows[-1] + 1], whole.targets[rows])
    return Shard(whole.features[rows], whole.targets[rows])


def _digest(shard: Shard) -> bytes:
    features = shard.features
    dense = isinstance(features, np.ndarray)
    parts = [features] if dense else [features.data, features.indices, features.indptr]
    digest = hashlib.sha256()
    for part in (*parts, shard.targets):
        for piece in np.array_split(part, 1 + part.size // 2**18):
            digest.update(np.ascontiguousarray(piece, dtype="<f8").reshape(-1).data)
    return digest.digest()
