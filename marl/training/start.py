"""The policy that a run starts from."""

from typing import Any

import torch

from envs.errors import InputError
from marl.config.settings import Settings
from marl.policy.arrays import plain
from marl.policy.file import load_policy
from marl.policy.network import Network
from marl.policy.spec import EncoderSpec

# A prior is only the first value of weights that the policy replaces, and the greedy rule changes no weight.
_NO_MATTER = {("hierarchy", "name"), ("hierarchy", "keenest_acts"), ("encoder", "prior_weights"), ("encoder", "prior")}


def _extended(network: Network, wanted: EncoderSpec) -> Network:
    """An `hgnn` with the gates and lookahead features that it lacks. Those count only in the prior at first."""
    its, asked = network.spec.encoder.options, wanted.options
    fixed_columns = network.spec.features or network.spec.hierarchy.steering
    gains = ("gated",) if fixed_columns else ("gated", "lookahead_features")
    options = {key: its[key] or asked[key] for key in gains} | {key: asked[key] for key in ("prior", "prior_weights")}
    encoder = network.spec.encoder.model_copy(update=options)
    wider = Network(network.spec.model_copy(update={"encoder": encoder}))
    weights = wider.state_dict()
    for name, old in network.state_dict().items():
        # The lookahead features come before the last one.
        old = old.expand(*weights[name].shape[:-1], -1)
        added = weights[name][..., old.shape[-1] - 1 : -1] * name.endswith("prior")
        weights[name] = torch.cat([old[..., :-1], added, old[..., -1:]], -1)
    wider.load_state_dict(weights)
    return wider


def starting_weights(settings: Settings) -> dict[str, Any] | None:
    if settings.train.start_from is None:
        return None
    policy = load_policy(settings.train.start_from)
    network = policy.network_for(settings.shop.weights(settings.stage_weights[0] or 0.0))
    if settings.encoder.name == network.spec.encoder.name == "hgnn":
        network = _extended(network, settings.encoder)
    theirs, ours = network.spec.model_dump(), settings.network.model_dump()
    differing = [
        (group, key)
        for group in ("encoder", "hierarchy")
        for key in theirs[group]
        if ours[group].get(key) != theirs[group][key] and (group, key) not in _NO_MATTER
    ]
    cures = [f"{group}={theirs[group]['name']}" for group in dict.fromkeys(group for group, _ in differing)]
    cures += [f"{group}.{key}={theirs[group][key]}" for group, key in differing if key not in ("name", "agents")]
    if ours["features"].keys() != theirs["features"].keys():
        cures.append(f"features=[{','.join(theirs['features'])}]")
    if cures:
        raise InputError(f"train.start_from: that policy has another network; add {' '.join(cures)}")
    return plain(dict(network.state_dict()))
