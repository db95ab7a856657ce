"""The machines of a live shop, which are read and packed once, however many jobs come."""

from collections.abc import Mapping, Sequence
from typing import Any

from envs.errors import InputError, shown, suggest
from envs.model import limits
from envs.model.calendar import Calendar, require_few_pauses, require_resolved
from envs.model.consistency import named_families, require_known_families
from envs.model.instance import Instance
from envs.model.parts import Job, Machine, Transport
from envs.model.validation import build
from envs.sim.pack import pack, pack_data, with_closures
from envs.sim.records import Shop


class Site:
    def __init__(self, machines: Sequence[Machine | Mapping[str, Any]], keys: Mapping[str, Any], setups: bool) -> None:
        """`setups`: a function gives them."""
        if not isinstance(machines, Sequence) or isinstance(machines, str):
            raise InputError(f"machines: is {shown(machines)}; give a list of them, as in an instance")
        first = [it.get("id") if isinstance(it, Mapping) else getattr(it, "id", "") for it in machines[:1]]
        stand_in = {"id": "-", "operations": [{"times": dict.fromkeys(map(str, first), 0)}]}
        self.shop = build(Instance, {"format": "shop/1", **keys, "machines": list(machines), "jobs": [stand_in]})
        if any(it.setup or it.first_setup or it.breakdowns for it in self.shop.machines):
            raise InputError("machines: live, setups come from `setups` and breakdowns from breakdown(); remove them")
        self._by_function = setups
        self._index_families()
        self.places = {it.id: m for m, it in enumerate(self.shop.machines)}
        self.calendars = [Calendar(it.closed) for it in self.shop.machines]
        repeating = [m for m, it in enumerate(self.calendars) if it.repeating]
        self._briefest = sorted(repeating, key=lambda m: max(self.calendars[m].shifts))[:1]
        # Jobs are read and packed beside these, so that calendars and tables cost an arrival nothing.
        bare = [Machine(id=it.id, factory=it.factory) for it in self.shop.machines]
        self._bare = {"format": "shop/1", "machines": bare, "factories": self.shop.factories}
        self.idle = _pack_idle(self.shop)

    def machine(self, name: str) -> int:
        if not isinstance(name, str) or name not in self.places:
            raise InputError(f"unknown machine {shown(name)}; {suggest(str(name), self.places)}")
        return self.places[name]

    def read(self, jobs: Sequence[Any], matings: Sequence[Any], now: float = 0.0) -> Instance:
        """The jobs on bare machines, once they are known to fit the real ones."""
        new = build(Instance, self._bare | {"jobs": list(jobs), "matings": matings, "now": min(now, limits.NUMBER)})
        for op in (op for job in new.jobs for op in job.operations):
            for name, time in op.times.items():
                self.require_workable(self.places[name], time)
        return new

    def require_families(self, jobs: Sequence[Job]) -> None:
        require_known_families(jobs, self._families, self._changing, " (amend_setups() takes a new one)")

    def bare(self, jobs: list[Job], matings: list[Any]) -> Instance:
        """Of jobs that have been read."""
        changed = {"jobs": jobs, "matings": matings, "transport": Transport(), "now": 0.0}
        return self.shop.model_copy(update=self._bare | changed)

    @property
    def any_setups(self) -> bool:
        return self._by_function or bool(self._changing)

    def pack(self, bare: Instance) -> Shop:
        return pack(bare, self.any_setups)

    def require_workable(self, m: int, work: float) -> None:
        require_few_pauses(self.calendars[m], work, m, self.shop.machines[m].id)

    def require_resolved(self, moment: float) -> None:
        for m in self._briefest:
            require_resolved(self.calendars[m], moment, f"machines[{m}].closed")

    def add_setups(self, m: int, times: Any) -> None:
        machines = list(self.shop.machines)
        old, new = machines[m].family_setup, build(Machine, {"id": machines[m].id, "family_setup": times}).family_setup
        self.require_workable(m, max((time for row in new.values() for time in row.values()), default=0.0))
        table = {name: old.get(name, {}) | new.get(name, {}) for name in old | new}
        machines[m] = machines[m].model_copy(update={"family_setup": table})
        self.shop = self.shop.model_copy(update={"machines": machines})
        self._index_families()

    def described(self) -> dict[str, Any]:
        """What it can be made from again."""
        return self.shop.model_dump(mode="json", exclude_unset=True, exclude={"format", "jobs", "matings", "now"})

    def _index_families(self) -> None:
        self._changing = {it.id for it in self.shop.machines if it.family_setup}
        self._families = named_families(self.shop.machines)
        if self._by_function and self._changing:
            raise InputError("setups: there is both a function and a family_setup; keep one of the two")


def _pack_idle(shop: Instance) -> Shop:
    """Its machines with no jobs and no setups, and a clock that stands at 0."""
    packed = pack_data(shop)
    packed = with_closures(packed._replace(setups=packed.setups[:0]), shop)
    packed.machines["setups"] = -1
    packed.state["n_jobs"] = packed.state["n_ops"] = packed.state["setup_stride"] = packed.state["horizon"] = 0
    return packed
