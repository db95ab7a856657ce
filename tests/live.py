"""A shop that keeps to the plan of its dispatcher."""

import json

from marl.solvers.live import Dispatcher


def setups_of(instance):
    """As a dispatcher takes them: tables by family stay on the machines, and any others make all a function."""
    index, tables = {it.id: j for j, it in enumerate(instance.jobs)}, {m.id: m for m in instance.machines}

    def setups(machine, before, after):
        return instance.setup(tables[machine], index.get(before), index[after])

    return setups if any(m.setup or m.first_setup for m in instance.machines) else None


def dispatcher_for(instance, **options):
    keys = {key: getattr(instance, key) for key in ("factories", "transport", "objectives", "idle_from")}
    own = {"id", "factory", "power", "closed", *([] if options["setups"] else ["family_setup"])}
    return Dispatcher([m.model_dump(include=own) for m in instance.machines], **options, **keys)


def restarted(live, **options):
    return Dispatcher.restore(json.loads(json.dumps(live.state(), allow_nan=False)), **options)


def run_live(instance, decider, slack=lambda moment: 0.0, restarts=lambda: False):
    """Tell of each event as it happens. Mates are told together, so all are told at the start.

    Events within `slack` of each other are told before one dispatch. `restarts` is asked before and after each.
    """
    options = {"weights": [1] * len(instance.objectives), "setups": setups_of(instance), **decider}
    # In `solve`, work waits for a machine that has failed.
    options["reroute"] = "breakdowns" not in instance.constraints()
    live, earlier = dispatcher_for(instance, **options), {}

    def perhaps_restart():
        nonlocal live
        if restarts():
            earlier.update({(task.job, task.operation): task for task in live.plan()})
            live = restarted(live, **options)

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
        perhaps_restart()
        orders += [(order.job, order.operation, now) for order in live.dispatch(now) if order.action == "start"]
        perhaps_restart()
    return [*(earlier | {(task.job, task.operation): task for task in live.plan()}).values()], orders
