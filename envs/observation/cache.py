"""What the observer keeps beside the simulator's arrays."""

from typing import Any, NamedTuple

import numpy as np

from envs.kernel import pasted
from envs.sim.records import record

# Sums over jobs, from which the scales come. bound: the latest release plus work.
TOTALS = record(floats="jobs ops work bound weight weighted_work least_energy spare_energy tardiness setups")
EPISODE_STATS = record(
    # The units and `setup` are means over operations; `end` is the estimated makespan of the released jobs.
    floats="time_unit energy_unit setup end job_bound machine_bound mean_load mean_workload mean_outlook spread "
    "energy_rate last_end follower_time horizon",
    # How many arrivals and log entries are counted, and how many since demand was last shared out.
    # shared: the arrivals that are in the machines' demand.
    # priced: the arrivals that playouts' prices know of. detours: the shop has transport or setups.
    # rule: the one that playouts follow. fewer_playouts: set from outside, for samples.
    # features: the version of the view that draws the episode. at_once: a team acts in one decision.
    ints="arrived n_log stale shared options_left subgoal priced detours rule fewer_playouts features n_shown at_once",
    vectors="weights estimates scales seen_scales",
)
# at_neck, after_neck: its work at and after the bottleneck. From slack to log_critical_ratio, urgency.py sets them.
# favourite: its best offer. fallback: how much worse its next best is.
# From card_work on, it is what one member of a team knows of the job, and the best of that member's offers for it.
JOB_CACHE = record(
    floats="end expected pressure next_pressure urgency at_neck after_neck slack head neck tail log_critical_ratio "
    "delay_rate least_span fallback "
    "card_work card_energy card_operations first_begin first_end first_through least_energy",
    ints="legal row favourite",
)
# demand: its expected share of the work left. own_demand: the work that no other machine can do.
# head: when that work can first come. tail: the least that must follow it. span: from now until all that is done.
# The `best_` fields are over the jobs that now compete for it.
MACHINE_CACHE = record(
    floats="price demand own_demand load head tail span later queue "
    "best_start best_end best_waste best_work best_slack best_head best_neck best_tail "
    "best_log_critical_ratio best_setup incoming incoming_at incoming_float",
    ints="offers node contested",
)
OFFER_CACHE = record(
    floats="cost energy balance usage ahead_end ahead_delay ahead_waste ahead_energy "
    "ahead_work ahead_setup ahead_held scarce_waste tied "
    "follower_alone follower_behind cycle scarce_work "
    "rank final_end final_flow final_tardiness final_energy",
    ints="keep played steps opens",
)
# A job and a machine within a playout. last: the option that the job took before. stays: it must keep that machine.
# `look_ahead` leaves the steps of its route in runners too, each with its option, start and end as `ready`.
RUNNER = record(floats="ready start rank", ints="job op option machine last stays")
LANE = record(floats="free rate idle_since", ints="job")


class FeatureCache(NamedTuple):
    """One episode's cache. With a batch axis before each, a batch's."""

    stats: Any  # EPISODE_STATS
    seen: Any  # TOTALS of the released jobs
    whole: Any  # TOTALS of all jobs: for rewards, never for features
    jobs: np.ndarray  # JOB_CACHE
    machines: np.ndarray  # MACHINE_CACHE
    offers: np.ndarray  # OFFER_CACHE
    shares: np.ndarray  # for each option, the chance that its operation takes it
    shown_jobs: np.ndarray
    shown_offers: np.ndarray  # for each legal pair of the last graph, its offer
    memory: np.ndarray  # what a view keeps from one decision to the next
    runners: np.ndarray  # RUNNER
    lanes: np.ndarray  # LANE


TYPES = (EPISODE_STATS, TOTALS, TOTALS, JOB_CACHE, MACHINE_CACHE, OFFER_CACHE, "f8", "i4", "i4", "f4", RUNNER, LANE)


@pasted
def episode_cache(batch: FeatureCache, b: int) -> FeatureCache:
    return FeatureCache(
        batch.stats[b, 0],
        batch.seen[b, 0],
        batch.whole[b, 0],
        batch.jobs[b],
        batch.machines[b],
        batch.offers[b],
        batch.shares[b],
        batch.shown_jobs[b],
        batch.shown_offers[b],
        batch.memory[b],
        batch.runners[b],
        batch.lanes[b],
    )
