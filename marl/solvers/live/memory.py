"""What a policy's view carries from one decision to the next, taken from one floor and given to another.

With it, a policy decides after a restart as it would have without one.
"""

import zlib

import numpy as np

from envs.api.batch import ShopBatch
from envs.kernel import entry
from envs.model.objectives import OBJECTIVES
from envs.observation.cache import TYPES, FeatureCache, episode_cache
from envs.rewards.estimates import tally
from envs.sim.records import Shop, episode
from marl.solvers.live.floor import Floor

Tables = dict[str, np.ndarray]
_COUNTS = ("stale", "options_left", "subgoal", "detours")


@entry
def _tally(batch: Shop, caches: FeatureCache) -> None:
    tally(episode(batch, 0), episode_cache(caches, 0))


def fingerprint(*parts: object) -> int:
    return zlib.crc32(repr((TYPES, parts)).encode())


def remember(batch: ShopBatch, floor: Floor, kept: np.ndarray) -> Tables:
    """For a floor that has only the jobs that are `kept`."""
    batch.make_room()
    _tally(batch.simulator.batch, batch.cache)
    stats, ops = batch.stats[0], floor.ops[: floor.state["n_ops"]]
    rows = {"jobs": kept, "shares": kept[ops["job"]].repeat(ops["stop_option"] - ops["first_option"])}
    tables = {name: it[rows.get(name, slice(None))].flatten() for name, it in _numbers(batch, floor).items()}
    counts = [*(stats[name] for name in _COUNTS), stats["priced"] == stats["arrived"]]
    return tables | {"counts": np.array(counts, float)}


def recall(batch: ShopBatch, floor: Floor, tables: Tables) -> bool:
    """False if they do not fit the floor."""
    numbers, counts = _numbers(batch, floor), tables.get("counts", np.zeros(0))
    if any(name not in tables or tables[name].size != it.size for name, it in numbers.items()):
        return False
    if len(counts) != len(_COUNTS) + 1 or not ((counts >= 0) & (counts < 2**31)).all():
        return False
    for name, it in numbers.items():
        it[:] = tables[name].reshape(it.shape)
    stats, arrived = batch.stats[0], floor.state["arrived"]
    for name, count in zip(_COUNTS, counts, strict=False):
        stats[name] = count
    stats["subgoal"] %= len(OBJECTIVES)
    stats["arrived"], stats["n_log"], stats["priced"] = arrived, floor.state["n_log"], arrived if counts[-1] else -1
    expected = batch.cache.jobs[0]["expected"][floor.simulator.batch.arrivals[0, :arrived]]
    stats["shared"] = np.count_nonzero(~np.isnan(expected))
    return True


def count_anew(batch: ShopBatch, floor: Floor) -> None:
    """The next decision counts the floor's jobs and commitments from the first. The machines keep their prices."""
    stats, machines = batch.stats[0], batch.cache.machines[0]
    stats["arrived"] = stats["n_log"] = stats["shared"] = stats["options_left"] = 0
    stats["priced"], batch.cache.seen[0] = -1, floor.earlier
    machines["demand"] = machines["own_demand"] = 0.0
    machines["head"] = machines["tail"] = np.inf


def _numbers(batch: ShopBatch, floor: Floor) -> Tables:
    """Views of the cache's floats. Its other fields are indices, which each decision finds again."""
    cache, n_ops, n_machines = batch.cache, floor.state["n_ops"], floor.state["n_machines"]
    tables = {
        "stats": cache.stats[0],
        "seen": cache.seen[0],
        "machines": cache.machines[0, :n_machines],
        "lanes": cache.lanes[0, :n_machines],
        "jobs": cache.jobs[0, : len(floor.jobs)],
    }
    shares = cache.shares[0, : floor.ops[n_ops - 1]["stop_option"] if n_ops else 0]
    return {name: _floats(it) for name, it in tables.items()} | {"shares": shares, "view": cache.memory[0]}


def _floats(table: np.ndarray) -> np.ndarray:
    """[row, number]. A record's floats come first."""
    width = sum(kind.itemsize for kind, *_ in (table.dtype.fields or {}).values() if kind.base == np.float64) // 8
    return table.view(np.float64).reshape(len(table), table.itemsize // 8)[:, :width]
