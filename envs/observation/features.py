"""The features, by name. Times count from now, in mean operation times or as a share of the time left.

A policy file records the version of its features. Whoever changes what a feature means, or which pairs are legal,
adds a version and keeps the earlier ones working.
"""

import numpy as np

VERSIONS = (1, 2, 3, 4, 5)


def named(*names: str) -> np.dtype:
    return np.dtype([(name, "f4") for name in " ".join(names).split()])


def _with(features: np.dtype, *more: str) -> np.dtype:
    """Not at the start, where the weights are; nor at the end, since Numba warns of a record that extends another."""
    *names, last = features.names or ()
    return named(*names, *more, last)


def count(features: np.dtype) -> int:
    return len(features.names or ())


SHOP = named(
    "makespan tardiness energy utilization workload_std",  # the user's weights
    "time_left job_bound machine_bound mean_load crowding legal_jobs progress horizon locked",
    "late_jobs power workload_spread",
)
JOB = named(
    "legal held_up ready begin finish",
    "shortest choices work_left work_share ops_left progress",
    "float_share float pressure next_pressure",  # float: the estimated makespan less the job's own estimated end
    "tight mated mate_lag",
    "slack slack_share weight weight_rate late",  # 0 unless tardiness has weight
)
MACHINE = named(
    "free free_share demand load float own_load price offers queue down used",
    "utilization workload outlook",  # 0 unless utilization or workload_std has weight
    "idle_power processing_power",  # 0 unless energy has weight
)
FACTORY = named("first_free mean_free last_free mean_load peak_load jobs machines")
EDGE = named(
    "legal following share time extra_time priced_time begin extra_end lateness gap wait setup carry later_demand",
    "ahead_end ahead_delay ahead_waste",  # from playing the job on greedily
    "rival_start rival_end rival_waste rival_work rival_slack",  # against the best job for the same machine
    # Under tardiness, rival_work is of the slack for each unit of work left, as urgency.py weighs it.
    "rival_head rival_neck rival_tail",  # likewise: its work before, at and after the bottleneck
    "cost energy ahead_energy balance usage",  # each times its objective's weight
)
# The `lookahead` view has these as well. A rise is the best playout's objective less its estimate, as a reward.
LOOKAHEAD_SHOP = _with(SHOP, "played makespan_rise tardiness_rise energy_rise")
# A regret is against the best playout: in the user's objective, and in the mean end of the machines.
LOOKAHEAD_EDGE = _with(EDGE, "unplayed regret flow_regret")

# Version 2 has these as well.
SHOP_2 = _with(SHOP, "committed_end few_jobs unhoused inflow")  # inflow: the work released for each unit of capacity
JOB_2 = _with(
    JOB,
    "next_time next_backlog next_float later_time later_backlog",  # of its following two operations' machines
    "before_neck at_neck delay_rate",  # delay_rate: the tardiness that a unit of delay is likely to add
)
MACHINE_2 = _with(MACHINE, "incoming incoming_lag incoming_float tail")  # of the operations that follow offered ones
EDGE_2 = _with(
    EDGE,
    "tied extra_span delay_cost relative_setup rival_setup",  # tied: the work that must follow on the same machine
    "job_overrun machine_overrun",  # how far the pair would take its job and its machine past the estimated makespan
    "displaced displaced_cost displaced_overrun",  # the delay to the jobs that would rather have this machine
    "route_end route_overrun route_work route_setup route_held scarce_waste",  # of the job's way through its unit
)

# Version 3 has the rows of version 2, and these kinds as well. Where an operation has a choice of machines, a feature
# is the mean over them, each counted by its share.
OPERATION = named(
    "next legal depth last time choices",
    "head head_share tail tail_share float",  # head: when it can reach its machine. tail: its job's work after it
    "machine_free machine_load machine_float pinned",  # pinned: the shares of the machines that it is joined to
    "backlog rivals turn_float feed_float",  # against the other operations of its machine
    "setup carry pause tight blocks mated mate_lag",
    "slack delay_rate spare_energy",  # 0 unless tardiness or energy has weight
)
ARC = named("weight")

# Version 4 has the rows of version 2 and no operation nodes. followers.py explains what it adds.
EDGE_4 = _with(
    EDGE_2,
    "headway headway_share cycle scarce_work",  # headway: how long the pair's job would hold up a follower
    "follower_overrun horizon_overrun room tail_overrun route_slack",
)

# Version 5 is the local views. A member's row stands where the shop's would, and its last four are no features.
MEMBER = named(
    "makespan tardiness energy utilization workload_std horizon locked clock",
    "jobs jobs_each first_begin first_through committed_end",
    "owner job_rows machine_rows pair_rows",
)
LOCAL_JOB = named(
    "ready tight mated work_left work_behind ops_left progress",
    "slack slack_share late weight relative_weight weight_rate delay_rate",
)
LOCAL_MACHINE = named("free down used utilization offers queue later_demand idle_power processing_power")
LOCAL_EDGE = named(
    "time extra_time fit choices tied extra_span begin gap wait extra_end setup carry energy usage balance",
    "rival_start rival_end rival_setup rival_waste ahead_end ahead_delay ahead_waste ahead_energy",
    "route_end route_overrun route_work route_setup route_held scarce_waste",
)
