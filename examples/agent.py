"""A kind of agent. Before the job is picked, it decides whether a machine may stand idle for one that comes later.

marl train --plugin examples/agent.py 'hierarchy.agents=[{name:pace,margin:0.2},{name:job},{name:machine}]'
"""

import numpy as np

import marl


@marl.register("agent", "pace")
class Pace(marl.Agent):
    labels = ("begin now", "wait")

    def __init__(self, role: object, margin: float = 0.1) -> None:
        super().__init__(role)
        self.margin = margin

    def actions(self, candidates: marl.Candidates) -> np.ndarray:
        """For each pair that is left, the action that keeps it."""
        return self.feature(candidates, "begin") > self.margin
