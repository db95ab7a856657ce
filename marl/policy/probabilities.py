"""How likely a network is to take each pair of a decision, whatever its agents are."""

import copy

import numpy as np
import torch

from envs.agents.candidates import Candidates
from envs.observation.graph import Graph
from marl.policy.choosers import greedy
from marl.policy.network import Network
from marl.policy.play import one_thread
from marl.policy.tensors import ON_CPU
from marl.policy.turns import as_turn


def pair_probabilities(network: Network, graph: Graph) -> np.ndarray:
    """[pair] of one graph, summed over all the ways in which the agents could come to it.

    An agent that learns Q-values takes its best action. In a team, a pair's is the chance that its owner picks it.
    """
    every = Candidates(graph)
    found = np.zeros(len(every.left))

    def follow(i: int, left: Candidates, chance: float) -> None:
        if i == len(network.agents):
            found[left.pairs[0]] += chance
            return
        agent = network.agents[i]
        odds = (mask := agent.mask(left)).astype(float)
        if (mask.sum(1) > 1).any():
            logits = network.logits(i, encoded, seen, as_turn(left, agent, mask, ON_CPU))
            best = np.eye(mask.shape[1])[greedy(i, logits, agent, left)]
            odds = logits.double().softmax(1).numpy() if agent.learner == "ppo" else best
        if agent.at_once:
            places = left.members.places
            found[left.pairs[places[places >= 0]]] += chance * odds[places >= 0]
            return
        for action in np.flatnonzero(odds[0]):
            agent.take(after := copy.copy(left), np.array([action]))
            follow(i + 1, after, chance * odds[0, action])

    with torch.inference_mode(), one_thread():
        encoded = network.encode(seen := network.see(every, ON_CPU), for_values=False)
        follow(0, every, 1.0)
    return found
