"""The `jobs/4` view: `jobs/2`, in which each pair also tells what it leaves for the jobs that follow."""

import numpy as np

from envs.kernel import entry
from envs.observation import features
from envs.observation.cache import FeatureCache, episode_cache
from envs.observation.followers import count_unhoused, describe_follower, find_horizon
from envs.observation.graph import PAIR_EDGE, PAIRS, Graph
from envs.observation.kinds import count_rows, unused
from envs.observation.rivals import skip_unrivalled
from envs.observation.view import draw
from envs.observation.view_2 import JOB_VIEW_2, add_features, weigh_jobs
from envs.sim.records import Shop, episode


@entry
def _observe(out: Graph, batch: Shop, cache: FeatureCache, rows: np.ndarray, used: np.ndarray) -> None:
    for i, b in enumerate(rows):
        graph, shop, its = unused(out, i, used), episode(batch, b), episode_cache(cache, b)
        unhoused = count_unhoused(shop, its)
        draw(graph, shop, its)
        weigh_jobs(shop, its)
        add_features(graph, shop, its)
        offers = its.shown_offers[: graph.counts[0, PAIRS]]
        find_horizon(shop, its, offers, unhoused)
        for p, index in enumerate(offers):
            describe_follower(graph.edges[graph.pairs[p, PAIR_EDGE]], shop, its, index)
        count_rows(out, i, used)


JOB_VIEW_4 = JOB_VIEW_2._replace(edge=features.EDGE_4, observe=_observe, features=4, skip=skip_unrivalled)
