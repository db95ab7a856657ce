"""RLlib's step counters. An environment step is one decision, and an agent steps where it had a choice."""

from collections.abc import Sequence

import numpy as np
from ray.rllib.core import ALL_MODULES
from ray.rllib.utils import metrics as names
from ray.rllib.utils.metrics.metrics_logger import MetricsLogger

from marl.training.sampling.runners import Fragment


def count(metrics: MetricsLogger, fragments: Sequence[Fragment], agents: Sequence[str], trained: int) -> None:
    """Samples that were not played, such as the teacher's, count only as trained on."""

    def add(where: tuple[str, ...], name: str, number: int, *agent: str) -> None:
        metrics.log_value((*where, name, *agent), number, reduce="sum")
        metrics.log_value((*where, f"{name}_lifetime", *agent), number, reduce="lifetime_sum")

    sampling, returns = (names.ENV_RUNNER_RESULTS,), [value for it in fragments for value in it.returns]
    add(sampling, names.NUM_ENV_STEPS_SAMPLED, sum(fragment.decisions for fragment in fragments))
    add(sampling, names.NUM_EPISODES, len(returns))
    add((names.LEARNER_RESULTS, ALL_MODULES), names.NUM_ENV_STEPS_TRAINED, trained)
    for i, agent in enumerate(agents):
        add(sampling, names.NUM_AGENT_STEPS_SAMPLED, sum(it.choices[i] for it in fragments if it.choices), agent)
    if returns:
        metrics.log_value((*sampling, names.EPISODE_RETURN_MEAN), float(np.mean(returns)), window=1)
    if logged := [fragment.logged for fragment in fragments if fragment.logged]:
        metrics.aggregate(logged, key=names.ENV_RUNNER_RESULTS)
