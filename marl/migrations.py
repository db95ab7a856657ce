"""What earlier versions of the stored formats called things. Only the readers of stored files come here."""

from typing import Any

from envs.plugins.registry import find, is_known

_RENAMED_KEYS = {
    "method": {"evening": "advantage_scaling", "focus_share": "subgoal_share"},
    "encoder": {"hunch": "prior_weights", "playouts": "lookahead_features"},
}
# In policy files and checkpoints: a key, or the last part of a tensor's name.
_RENAMED_STATE = {
    "hunch": "prior",
    "focus": "subgoal",
    "anchors": "preferences",
    "free": "has_choice",
    "brief": "request",
}


def migrate_config(data: dict[str, Any], version: str) -> None:
    """Rewrite in place the config of a run, or the network of a policy, from its version such as `run/1`."""
    if version.endswith("/1"):
        _rename(data)
    hierarchy = data.get("hierarchy")
    if version.endswith(("/1", "/2")) and isinstance(hierarchy, dict) and hierarchy.get("neighbourhood") is True:
        hierarchy["neighbourhood"] = "fixed"  # A built-in network read each one, and not the encoder.
    agents = hierarchy.get("agents") if isinstance(hierarchy, dict) else None
    if (
        version.endswith("/2")
        and isinstance(agents, list)
        and any(isinstance(it, dict) and it.get("name") == "machines" for it in agents)
    ):
        data["hierarchy"]["keenest_acts"] = False


def _rename(data: dict[str, Any]) -> None:
    groups = {name: group for name, group in data.items() if isinstance(group, dict)}
    for name, renamed in _RENAMED_KEYS.items():
        if name in groups:
            data[name] = groups[name] = {renamed.get(key, key): value for key, value in groups[name].items()}
    groups.get("shop", {}).pop("mappo", None)  # Defaults, which the method's own keys repeat.
    if method := groups.get("method"):
        iterations = method.pop("ig_iterations", 0)
        data["reward"] = {"name": method.pop("reward", "estimate")}
        data["loss"] = {"name": "mgda" if method.pop("mgda", False) else "ppo"}
        data["callbacks"] = {"iterated_greedy": {"iterations": iterations}} if iterations else {}
    if (encoder := groups.get("encoder")) and is_known("encoder", name := str(encoder.get("name"))):
        # Every encoder stored the options of all the others too.
        own = {"name", "head", *find("encoder", name).defaults}
        data["encoder"] = {key: value for key, value in encoder.items() if key in own}


def migrate_state(value: Any) -> Any:
    """The state of a `checkpoint/1`, or the metadata or the tensors of a `policy/1`."""
    if isinstance(value, list):
        return [migrate_state(item) for item in value]
    if not isinstance(value, dict):
        return value
    parts = ((key.rpartition("."), item) for key, item in value.items())
    return {path + dot + _RENAMED_STATE.get(last, last): migrate_state(item) for (path, dot, last), item in parts}


def migrate_checkpoint(state: dict[str, Any], version: str) -> dict[str, Any]:
    """Before `checkpoint/3`, the replay buffer and the teacher's schedules stood under keys of their own."""
    state = migrate_state(state) if version == "checkpoint/1" else state
    saved = state["algorithm"]
    for learner in (saved["learner"], *saved.get("other_learners", [])):
        own = learner.pop("replay", {})
        if transitions := own.pop("moves", None):
            own["replay"] = transitions | {
                "next_offset": transitions["onward"],
                "durations": 1 + 0 * transitions["rewards"],
            }
        learner["algorithms"] = [own]
    for runner in filter(None, saved["runners"].values()):
        runner |= {"phase": 0, "algorithm": {"buffer": runner.pop("course", [])}}
    if under_way := saved.get("under_way"):
        request = under_way["request"]
        phase = 0 if request.get("teaching") else -1
        under_way["request"] = {"iteration": request["iteration"], "weight": request["weight"], "phase": phase}
    return state
