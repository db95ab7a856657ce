"""Units: operations that are committed in one go, with no other operation between them.

Tight links (block, no_wait, same_machine) make a chain, and a job's way through a permutation factory joins chains
into a unit. A unit goes to the back of every queue that it uses, so no job waits in a circle and none overtakes.
"""

import graphlib
import heapq
from collections import defaultdict
from itertools import combinations, pairwise, product

from envs.errors import InputError
from envs.model.eligibility import Position, components
from envs.model.instance import Instance

Link = tuple[Position, Position]


def units(instance: Instance, any_setups: bool = False) -> list[list[Position]]:
    """The units of several steps, each in the order to commit it. A mated pair stands as its main operation."""
    tight, lines = _links(instance)
    if not instance.matings:
        return [sorted(members) for members in components(tight + lines)]
    return _MatedUnits(instance, tight, lines).ordered(any_setups) if tight or lines else []


def _line_machines(instance: Instance) -> set[str]:
    lines = {factory.id for factory in instance.factories if factory.permutation}
    return {machine.id for machine in instance.machines if machine.factory in lines}


def _links(instance: Instance) -> tuple[list[Link], list[Link]]:
    tight: list[Link] = []
    lines: list[Link] = []
    in_line = _line_machines(instance)
    for j, job in enumerate(instance.jobs):
        tight += [((j, k), (j, k + 1)) for k, op in enumerate(job.operations[:-1]) if op.then != "wait"]
        if in_line and (steps := [k for k, op in enumerate(job.operations) if not in_line.isdisjoint(op.times)]):
            lines += [((j, k), (j, k + 1)) for k in range(steps[0], steps[-1])]
    return tight, lines


def _refusal(step: Position, reason: str) -> InputError:
    return InputError(
        f"jobs[{step[0]}].operations[{step[1]}]: {reason}, which can deadlock; make a link beside the mating `wait`"
    )


class _MatedUnits:
    """Matings join the units of different jobs, and only some of those joins are safe."""

    def __init__(self, instance: Instance, tight: list[Link], lines: list[Link]) -> None:
        self.instance = instance
        self.sub_of = dict(instance.mated())
        main_of = {sub: main for main, sub in self.sub_of.items()}
        every = [
            link for j, job in enumerate(instance.jobs) for link in pairwise((j, k) for k in range(len(job.operations)))
        ]
        self.tight, self.lines, self.every = (
            [(main_of.get(a, a), main_of.get(b, b)) for a, b in links] for links in (tight, lines, every)
        )
        self.before: dict[Position, list[Position]] = defaultdict(list)
        for a, b in self.every:
            self.before[b].append(a)

    def ordered(self, any_setups: bool) -> list[list[Position]]:
        groups = components(self.tight + self.lines)
        self._require_acyclic(groups)
        chains = self._chains(any_setups)
        self._require_acyclic(list(chains.values()))
        found = [self._order(group, chains) for group in groups]
        for unit in found:
            self._require_no_overtaking(unit)
        return found

    def _members(self, step: Position) -> list[Position]:
        return [step, self.sub_of[step]] if step in self.sub_of else [step]

    def _machines(self, step: Position) -> set[str]:
        return set.intersection(*(set(self.instance.jobs[j].operations[k].times) for j, k in self._members(step)))

    def _chains(self, any_setups: bool) -> dict[Position, list[Position]]:
        after: dict[Position, Position] = {}
        entered: set[Position] = set()
        for a, b in self.tight:
            if a in after or b in entered:
                raise _refusal(a if a in after else b, "both mated jobs have a tight link on the same side of it")
            after[a] = b
            entered.add(b)
        chains = {first: [first] for first in after if first not in entered}
        with_setups = {it.id for it in self.instance.machines if it.setup or it.family_setup or any_setups}
        for chain in chains.values():
            while chain[-1] in after:
                chain.append(after[chain[-1]])
            if mated := [step for step in chain if step in self.sub_of]:
                if any(sum(a in chain for a in self.before[step]) > 1 for step in mated):
                    raise _refusal(mated[0], "its jobs are mated twice within one chain of tight links")
                if any(self._machines(a) & self._machines(b) & with_setups for a, b in combinations(chain, 2)):
                    raise _refusal(mated[0], "its tight links leave no time for a setup between the mated jobs")
        return chains

    def _require_acyclic(self, groups: list[list[Position]]) -> None:
        name = {step: group[0] for group in groups for step in group}
        order: graphlib.TopologicalSorter[Position] = graphlib.TopologicalSorter()
        for a, b in self.every:
            if name.get(a, a) != name.get(b, b):
                order.add(name.get(b, b), name.get(a, a))
        try:
            order.prepare()
        except graphlib.CycleError as error:
            raise _refusal(error.args[1][0], "its tight links and matings wait for each other in a circle") from None

    def _order(self, group: list[Position], chains: dict[Position, list[Position]]) -> list[Position]:
        """Chain after chain; where there is a choice, the earliest job's first."""
        first_of = {step: step for step in group} | {step: first for first in group for step in chains.get(first, [])}
        order: graphlib.TopologicalSorter[Position] = graphlib.TopologicalSorter()
        for step, first in first_of.items():
            order.add(first, *({first_of[a] for a in self.before[step] if a in first_of} - {first}))
        order.prepare()
        ready: list[Position] = []
        unit = []
        while order.is_active():
            for first in order.get_ready():
                heapq.heappush(ready, first)
            first = heapq.heappop(ready)
            unit += chains.get(first, [first])
            order.done(first)
        return unit

    def _require_no_overtaking(self, unit: list[Position]) -> None:
        if self.sub_of.keys().isdisjoint(unit):
            return
        in_line = _line_machines(self.instance)
        steps = [(step, {j for j, _ in self._members(step)}, self._machines(step) & in_line) for step in unit]
        ahead: set[tuple[int, int]] = set()
        for (_, earlier, one), (step, later, other) in combinations(steps, 2):
            if one & other:
                for a, b in product(earlier, later - earlier):
                    if (b, a) in ahead:
                        raise _refusal(step, "its job and its mate may overtake each other in a permutation factory")
                    ahead.add((a, b))
