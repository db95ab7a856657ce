"""The rules of time as a CP-SAT model, one method for each."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, permutations, product
from typing import Any

from ortools.sat.python import cp_model

from envs.model.eligibility import Position
from envs.model.instance import Instance
from envs.model.parts import Machine
from marl.solvers.exact.closures import OpenClock
from marl.solvers.exact.grid import Grid, TooLargeError


@dataclass(eq=False)
class Visit:
    """One use of a machine: an operation, or a mated pair with the main one first. The untyped are CP-SAT terms."""

    members: list[Position]
    times: dict[str, int]
    on: dict[str, Any]
    start: Any
    end: Any
    leave: Any = None
    begin: Any = None
    blocks: bool = False
    setups: dict[str, Any] = field(default_factory=dict)
    readings: dict[str, Any] = field(default_factory=dict)
    """Its start, by the clock of each machine that has closures."""


class ShopModel:
    def __init__(self, instance: Instance, grid: Grid, deadline: float) -> None:
        self.instance, self.deadline, self.grid, self.cp = instance, deadline, grid, cp_model.CpModel()
        self.clocks = {machine: OpenClock(closures, grid) for machine, closures in grid.closures.items()}
        self.visit_of: dict[Position, Visit] = {}
        self.leaves: dict[Position, Any] = {}
        self.carries: list[Any] = []
        self.arcs: dict[str, dict[tuple[Visit | None, Visit | None], Any]] = {}
        self.ranks: dict[str, dict[Visit, Any]] = {}
        self._visits()
        self.visits = list(dict.fromkeys(self.visit_of.values()))
        self.queues = {m.id: [visit for visit in self.visits if m.id in visit.on] for m in instance.machines}
        self._routes()
        self._factories()
        for machine in instance.machines:
            self._machine(machine)
        self._releases()
        self._same_machines()
        for factory in instance.factories:
            if factory.permutation:
                self._permutation([m.id for m in instance.machines if m.factory == factory.id])

    def moment(self) -> Any:
        return self.cp.new_int_var(0, self.grid.horizon, "")

    def _check_clock(self) -> None:
        if time.monotonic() > self.deadline:
            raise TooLargeError

    def _visits(self) -> None:
        jobs, groups = self.instance.jobs, {member: list(pair) for pair in self.instance.mated() for member in pair}
        for position in ((j, k) for j, job in enumerate(jobs) for k in range(len(job.operations))):
            if position in self.visit_of:
                continue
            self._check_clock()
            members = groups.get(position, [position])
            tables = [jobs[j].operations[k].times for j, k in members]
            times = {m: self.grid.time(sum(t[m] for t in tables)) for m in tables[0] if m in tables[-1]}
            visit = Visit(members, times, {m: self.cp.new_bool_var("") for m in times}, self.moment(), self.moment())
            self.cp.add_exactly_one(visit.on.values())
            self._duration(visit)
            self.cp.add(visit.end >= visit.start + min(times.values()))
            self.visit_of |= dict.fromkeys(members, visit)
            self.leaves |= dict.fromkeys(members, visit.end)

    def _duration(self, visit: Visit) -> None:
        if self.clocks.keys().isdisjoint(visit.times):
            self.cp.add(visit.end == visit.start + sum(work * visit.on[m] for m, work in visit.times.items()))
            return
        for machine, work in visit.times.items():
            start, end = visit.start, visit.start + work
            if clock := self.clocks.get(machine):
                self._check_clock()
                visit.readings[machine] = self.moment()
                start, end = clock.times(self.cp, visit.readings[machine], work, self._release(visit))
            self.cp.add(visit.start == start).only_enforce_if(visit.on[machine])
            self.cp.add(visit.end == end).only_enforce_if(visit.on[machine])

    def _routes(self) -> None:
        for j, job in enumerate(self.instance.jobs):
            self._check_clock()
            for k, op in enumerate(job.operations[:-1]):
                first, second, carry = self.visit_of[j, k], self.visit_of[j, k + 1], self._carry(j, k)
                if op.then in ("no_wait", "same_machine"):
                    self.cp.add(second.start == first.end + carry)
                else:
                    self.cp.add(second.start >= first.end + self.grid.time(op.least_wait) + carry)
                if op.then == "block":
                    self.leaves[j, k], first.blocks = second.start - carry, True
        for visit in self.visits:
            visit.leave = self.moment() if visit.blocks else visit.end
            if visit.blocks:
                self.cp.add_max_equality(visit.leave, [self.leaves[member] for member in visit.members])

    def _carry(self, j: int, k: int) -> Any:
        op, first, second = self.instance.jobs[j].operations[k], self.visit_of[j, k], self.visit_of[j, k + 1]
        if not op.transport and not self.instance.transport.times:
            return 0
        table = {a: {b: self.grid.time(self.instance.carry(op, a, b)) for b in second.on} for a in first.on}
        values = sorted({value for row in table.values() for value in row.values()})
        carry = self.cp.new_int_var_from_domain(cp_model.Domain.from_values(values), "")
        for origin, row in table.items():
            self.cp.add(carry == sum(row[b] * second.on[b] for b in row)).only_enforce_if(first.on[origin])
        self.carries.append(carry)
        return carry

    def _factories(self) -> None:
        homes = {machine.id: machine.factory for machine in self.instance.machines}
        uses: dict[int, dict[str, Any]] = defaultdict(lambda: defaultdict(lambda: self.cp.new_bool_var("")))
        for (j, _), visit in self.visit_of.items():
            for machine, chosen in visit.on.items():
                if factory := homes[machine]:
                    self.cp.add_implication(chosen, uses[j][factory])
        for factories in uses.values():
            self.cp.add_at_most_one(factories.values())

    def _machine(self, machine: Machine) -> None:
        queue, spans = self.queues[machine.id], []
        for visit in queue:
            self._check_clock()
            chosen, work = visit.on[machine.id], visit.times[machine.id]
            if visit.blocks:
                held = self.cp.new_int_var(work, self.grid.horizon + 1, "")
                spans.append(self.cp.new_optional_interval_var(visit.start, held, visit.leave, chosen, ""))
            else:
                start = visit.readings.get(machine.id, visit.start)
                spans.append(self.cp.new_optional_fixed_size_interval_var(start, work, chosen, ""))
        self.cp.add_no_overlap(spans)
        # Times alone do not order operations that take none, and two rules speak of the order.
        instant = any(visit.times[machine.id] == 0 for visit in queue)
        ordered = instant and not {"permutation", "no_wait"}.isdisjoint(self.instance.constraints())
        if queue and (machine.has_setups or ordered):
            self._sequence(machine)
        if ordered:
            self._rank(machine.id)

    def _setup(self, machine: Machine, before: Visit | None, visit: Visit) -> int:
        return self.grid.time(
            self.instance.setup(machine, before.members[-1][0] if before else None, visit.members[0][0])
        )

    def _sequence(self, machine: Machine) -> None:
        """A circuit through the machine's visits, from and to None."""
        queue = self.queues[machine.id]
        number: dict[Visit | None, int] = {visit: i for i, visit in enumerate([None, *queue])}
        arcs = self.arcs[machine.id] = {}
        setups = defaultdict(list)
        for a, b in permutations(number, 2):
            self._check_clock()
            arc = arcs[a, b] = self.cp.new_bool_var("")
            if b is not None:
                setups[b].append(self._setup(machine, a, b) * arc)
                if a is not None:
                    free = a.readings[machine.id] + a.times[machine.id] if machine.id in self.clocks else a.leave
                    start = b.readings.get(machine.id, b.start)
                    self.cp.add(start >= free + self._setup(machine, a, b)).only_enforce_if(arc)
        unused = arcs[None, None] = self.cp.new_bool_var("")
        for visit in queue:
            visit.setups[machine.id] = sum(setups[visit])
            self.cp.add_implication(unused, ~visit.on[machine.id])
        skipped = [(number[visit], number[visit], ~visit.on[machine.id]) for visit in queue]
        self.cp.add_circuit([*((number[a], number[b], arc) for (a, b), arc in arcs.items()), *skipped])

    def _rank(self, machine: str) -> None:
        queue = self.queues[machine]
        rank = self.ranks[machine] = {visit: self.cp.new_int_var(0, len(queue), "") for visit in queue}
        for a, b in permutations(queue, 2):
            self.cp.add(rank[b] > rank[a]).only_enforce_if(self.arcs[machine][a, b])
            if any(i == j and k < n for (i, k), (j, n) in product(a.members, b.members)):
                self.cp.add(rank[b] > rank[a]).only_enforce_if(a.on[machine], b.on[machine])

    def _release(self, visit: Visit) -> int:
        return max(self.grid.moment(self.instance.jobs[j].release) for j, _ in visit.members)

    def _releases(self) -> None:
        for visit in self.visits:
            visit.begin = visit.start - sum(visit.setups.values())
            release = self._release(visit)
            self.cp.add(visit.begin >= release)
            for machine, reading in visit.readings.items():
                earliest = self.clocks[machine].reading(release)
                self.cp.add(reading - visit.setups.get(machine, 0) >= earliest).only_enforce_if(visit.on[machine])

    def _same_machines(self) -> None:
        for j, job in enumerate(self.instance.jobs):
            for k, op in enumerate(job.operations[:-1]):
                first, second = self.visit_of[j, k], self.visit_of[j, k + 1]
                for machine, chosen in first.on.items() if op.then == "same_machine" else ():
                    self.cp.add(chosen == second.on.get(machine, 0))
                    if machine in self.arcs and machine in second.on:
                        self.cp.add_implication(chosen, self.arcs[machine][first, second])

    def _permutation(self, machines: list[str]) -> None:
        leads: dict[tuple[int, int], Any] = defaultdict(lambda: self.cp.new_bool_var(""))
        for machine in machines:
            # Each visit that could be a job's first to the machine, with the literals that make it so.
            firsts: list[tuple[int, Visit, list[Any]]] = []
            for j, job in enumerate(self.instance.jobs):
                route = [v for k in range(len(job.operations)) if machine in (v := self.visit_of[j, k]).on]
                firsts += [(j, v, [v.on[machine], *(~u.on[machine] for u in route[:i])]) for i, v in enumerate(route)]
            for (i, a, a_first), (j, b, b_first) in combinations(firsts, 2):
                self._check_clock()
                for x, y, order in ((a, b, leads[i, j]), (b, a, ~leads[i, j])) if i != j and a is not b else ():
                    rank = self.ranks.get(machine)
                    follows = rank[y] > rank[x] if rank else y.start >= x.leave
                    self.cp.add(follows).only_enforce_if(*a_first, *b_first, order)

    def sequence(self, machine: str, solver: Any) -> list[Visit]:
        """In a solution, the machine's visits in order."""
        if machine in self.arcs:
            after = {a: b for (a, b), arc in self.arcs[machine].items() if solver.value(arc)}
            order: list[Visit] = []
            while (visit := after[order[-1] if order else None]) is not None:
                order.append(visit)
        else:
            order = [visit for visit in self.queues[machine] if solver.value(visit.on[machine])]
            order.sort(key=lambda v: (solver.value(v.start), solver.value(v.leave), v.members[0][1]))
        return order
