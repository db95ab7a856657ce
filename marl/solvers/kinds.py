"""The kinds of shop that call for one method or another."""

from envs.model.instance import Instance

# From this share of tight links on, placing each job's in one go loses more than any choice of order can win.
MOSTLY_TIGHT = 0.3


def routes_of(instance: Instance) -> set[tuple[frozenset[str], ...]]:
    return {tuple(frozenset(op.times) for op in job.operations) for job in instance.jobs}


def tight_share(instance: Instance) -> float:
    """Of the operations, those that block or may not wait. It is 0 where jobs have no need to pass each other."""
    links = [op.then for job in instance.jobs for op in job.operations[:-1]]
    tight = links.count("block") + links.count("no_wait")
    if not tight or len(routes_of(instance)) == 1 or any(factory.permutation for factory in instance.factories):
        return 0.0
    return tight / instance.n_operations


def misfit(instance: Instance) -> str | None:
    """The kind of shop, if the shipped policies are far behind in it, and a search would know no more than they do."""
    jobs, homes = instance.jobs, {machine.id: machine.factory for machine in instance.machines}
    online = len({job.release for job in jobs}) > 1 or "breakdowns" in instance.constraints()
    if online or instance.matings or len(jobs) < 2:
        return None
    if len(routes := routes_of(instance)) > 1:
        return "job shop with tight links" if tight_share(instance) else None
    if all(len({homes[it] for it in stage}) == len(stage) for stage in routes.pop()):
        return "flow shop with one machine for each stage"
    return "no-wait flow shop" if "no_wait" in instance.constraints() else None
