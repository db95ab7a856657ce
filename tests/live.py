"""A shop that keeps to the plan of its dispatcher."""

from marl.solvers.live import Dispatcher


def run_live(instance, decider, slack=lambda moment: 0.0):
    """Tell of each event as it happens. Mates are told together, so all are told at the start.

    Events within `slack` of each other are told before one dispatch.
    """
    index, tables = {it.id: j for j, it in enumerate(instance.jobs)}, {m.id: m for m in instance.machines}

    def setups(machine, before, after):
        return instance.setup(tables[machine], index.get(before), index[after])

    keys = {key: getattr(instance, key) for key in ("factories", "transport", "objectives", "idle_from")}
    machines = [{"id": m.id, "factory": m.factory, "power": m.power, "closed": m.closed} for m in instance.machines]
    keys["setups"] = setups if "setups" in instance.constraints() else None
    live = Dispatcher(machines, weights=[1] * len(instance.objectives), **decider, **keys)
    events = [(b.start, 0, (m.id, b.start, b.duration)) for m in instance.machines for b in m.breakdowns]
    if instance.matings:
        live.arrive(*instance.jobs, matings=instance.matings)
    else:
        events += [(it.release, 1, it) for it in instance.jobs]
    events.sort(key=lambda event: event[:2])
    orders = []
    while moments := [
        moment for moment in (live.next_time(), *(event[0] for event in events[:1])) if moment is not None
    ]:
        now = min(moments)
        for order in live.running():
            if order.end <= now + max(1e-9, slack(now)):
                live.complete(order.job, order.operation, now)
        while events and events[0][0] <= now + slack(now):
            _, arrives, what = events.pop(0)
            live.arrive(what) if arrives else live.breakdown(*what)
        orders += [(order.job, order.operation, now) for order in live.dispatch(now) if order.action == "start"]
    return live.plan(), orders
