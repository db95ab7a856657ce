"""Where the built-in parts are. Their modules are imported when one of that kind is first needed."""

from collections import defaultdict

HOMES: dict[str, list[str]] = defaultdict(list)


def defer(kind: str, *modules: str) -> None:
    HOMES[kind] += modules


defer("rule", "envs.rules.names")
defer("shop", "envs.generators")
defer("reward", "envs.rewards.base")
defer("view", "envs.api.views")
defer("agent", *(f"envs.agents.{it}" for it in ("objective", "entities", "factory", "machines", "local")))
