"""RLlib's own PPO on the PettingZoo environment, with a network each for the job agent and the machine agent.

Its stock networks take no mask, so the environment replaces an illegal action with a legal one.

    python examples/rllib_ppo.py
"""

from collections.abc import Callable

import numpy as np
import torch

import marl

# Before RLlib is imported. Left to itself, Ray would listen on every network interface.
marl.local_ray()

from ray.rllib.algorithms.ppo import PPOConfig  # noqa: E402
from ray.rllib.connectors.env_to_module import FlattenObservations  # noqa: E402
from ray.rllib.env.wrappers.pettingzoo_env import PettingZooEnv  # noqa: E402
from ray.tune import register_env  # noqa: E402

SHOP = {"hierarchy": "job_machine", "jobs": 6, "machines": 6, "weights": [0.8, 0.2], "observation": "flat"}


def mean_return(choose: Callable[[str, dict], int]) -> float:
    """On the same 20 instances each time, which training never drew."""
    env, total = marl.env("flexible", **SHOP), 0.0
    for seed in range(10_000, 10_020):
        env.reset(seed)
        for agent in env.agent_iter():
            observation, reward, done, _, _ = env.last()
            total += reward * (agent == "job")  # Both agents get the same.
            env.step(None if done else choose(agent, observation))
    return total / 20


@torch.no_grad()
def trained(agent: str, observation: dict) -> int:
    vector = torch.tensor(np.concatenate([observation["action_mask"], observation["observation"]]), dtype=torch.float32)
    logits = algorithm.get_module(agent).forward_inference({"obs": vector[None]})["action_dist_inputs"]
    return int(torch.distributions.Categorical(logits=logits).sample())


torch.set_num_threads(1)
register_env("shop", lambda config: PettingZooEnv(marl.env("flexible", **SHOP)))
algorithm = (
    PPOConfig()
    .environment("shop")
    # Each step is one agent's turn. With "agent_steps", RLlib fails on a rollout in which some agent had none.
    .multi_agent(policies={"job", "machine"}, policy_mapping_fn=lambda agent, _: agent, count_steps_by="env_steps")
    .env_runners(num_env_runners=0, env_to_module_connector=lambda *_: FlattenObservations(multi_agent=True))
    .training(lr=0.003, lambda_=0.8, train_batch_size_per_learner=1024, minibatch_size=128, num_epochs=4)
    .rl_module(model_config={"fcnet_hiddens": [64, 64]})
    .debugging(seed=0, log_level="ERROR")
    .build_algo()
)
rng = np.random.default_rng(0)
print(f"random play: {mean_return(lambda agent, seen: rng.choice(seen['action_mask'].nonzero()[0])):.3f}")
print(f"blank network: {mean_return(trained):.3f}")
for _ in range(20):
    algorithm.train()
print(f"trained network: {mean_return(trained):.3f}")
algorithm.stop()
