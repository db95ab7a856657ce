"""`marl.env` and `marl.parallel_env`"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from envs.agents.hierarchy import Hierarchy
from envs.api.episodes import require_choice, source_of
from envs.api.parallel import LocalEnv, MachinesEnv, ParallelShopEnv
from envs.api.standard import FlatEnv, StandardEnv
from envs.api.views import view_named
from envs.errors import InputError
from envs.model.instance import Instance
from envs.model.validation import build
from marl.config.files import any_hierarchy


def _hierarchy(given: str | Path | Mapping[str, Any]) -> Hierarchy:
    return any_hierarchy(given) if isinstance(given, str | Path) else build(Hierarchy, given)


def env(
    shop: str | Path | Instance = "flexible",
    hierarchy: str | Path | Mapping[str, Any] = "full",
    weights: Sequence[float] | None = None,
    jobs: int | Sequence[int] | None = None,
    machines: int | Sequence[int] | None = None,
    render_mode: str | None = None,
    view: str | None = None,
    reward: str = "estimate",
    features: Sequence[str] = (),
    *,
    observation: str = "padded",
    slots: int = 8,
    illegal: str = "replace",
    illegal_reward: float = -1.0,
) -> StandardEnv:
    """Make a PettingZoo AEC environment in which all agents have the same spaces, and infos hold only numbers.

    The turns and rewards are those of `ShopEnv`. An observation is a dict of `observation` and `action_mask`.

    Args:
        shop: A generator's name, for a new instance at each reset; or an instance, a list, a file or a folder.
        hierarchy: A name in `conf/hierarchy` whose agents take turns, a YAML file, or a dict with the same keys.
        weights: One for each of the instance's objectives. Without them, each episode draws its own.
        jobs: A number or `[low, high]`, for a generator.
        machines: The same for machines.
        render_mode: None or `rgb_array`.
        view: The graph, as in `ShopEnv`. By default it is the one that `marl train` uses on that shop.
        reward: `estimate`, a paper's, or a plug-in.
        features: Plug-ins whose values are added to the graph's edges.
        observation: `padded` is the graph as one vector, and `hetero` is the graph as a `HeteroData`. `flat` is a
            short vector for an MLP, and then an action is the number of a slot.
        slots: The number of candidates in a `flat` observation.
        illegal: What an action outside the mask does. `replace` takes the legal action whose place is that number
            modulo their count, `terminate` ends the episode, and `raise` raises `InputError`.
        illegal_reward: What an agent gets for ending the episode in that way.

    Returns:
        The environment. Beside PettingZoo's methods, it has `schedule()` and `choices()`.

    Raises:
        InputError: An argument is wrong.
    """
    require_choice("observation", observation, ("padded", "flat", "hetero"))
    arguments = shop, _hierarchy(hierarchy), weights, jobs, machines, render_mode, view, reward, features
    if observation == "flat":
        return FlatEnv(*arguments, illegal=illegal, illegal_reward=illegal_reward, slots=slots)
    if observation == "hetero":
        from marl.api.hetero import HeteroEnv

        return HeteroEnv(*arguments, illegal=illegal, illegal_reward=illegal_reward)
    return StandardEnv(*arguments, illegal=illegal, illegal_reward=illegal_reward)


def parallel_env(
    shop: str | Path | Instance = "flexible",
    weights: Sequence[float] | None = None,
    jobs: int | Sequence[int] | None = None,
    machines: int | Sequence[int] | None = None,
    render_mode: str | None = None,
    reward: str = "estimate",
    *,
    hierarchy: str | Path | Mapping[str, Any] = "machines",
    slots: int = 8,
    illegal: str = "replace",
) -> ParallelShopEnv:
    """Make a PettingZoo parallel environment, in which every machine, job or factory is an agent.

    They are `machine_0`, `job_0` or `factory_0` and on, in the instance's order. `machines` also has `factory` where
    there are factories, and `factories` has `shared` for the machines that are in none. Action 0 waits, and any other
    takes what is in that slot. An observation is a dict of a vector, `observation`, and `action_mask`. All agents get
    the same reward, and `state()` is of the whole shop.

    Args:
        shop: A generator's name, for a new instance at each reset; or an instance, a list, a file or a folder.
        weights: One for each of the instance's objectives. Without them, each episode draws its own.
        jobs: A number or `[low, high]`, for a generator.
        machines: The same for machines. There is an agent for each of the most, and those that are absent only wait.
        render_mode: None or `rgb_array`.
        reward: `estimate`, a paper's, or a plug-in.
        hierarchy: `machines`; or `machines_local`, `jobs` or `factories`, whose agents see only their own part. A file
            or a dict may put the `objective` agent above one of those three.
        slots: The number of candidates that an agent sees.
        illegal: What an action outside the mask does: `replace` or `raise`, as in `env`.

    Returns:
        The environment. Beside PettingZoo's methods, it has `schedule()` and `choices(agent)`.

    Raises:
        InputError: An argument is wrong.
    """
    agents = _hierarchy(hierarchy)
    local = bool(agents.own_view and view_named(agents.own_view).local)
    if agents.steering or not (local or agents.names == ["factory", "machines"]):
        raise InputError(
            "hierarchy: give machines, machines_local, jobs or factories, without steering; or use marl.env()"
        )
    arguments = source_of(shop, jobs, machines), agents, weights, render_mode, reward, slots, illegal
    return (LocalEnv if local else MachinesEnv)(*arguments)
