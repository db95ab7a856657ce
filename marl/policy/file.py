"""`policy/3`: a safetensors file whose metadata rebuilds the network. Loading one runs no code."""

import hashlib
import json
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import safetensors
import safetensors.torch
import torch
from pydantic import Field

from envs.errors import InputError, shown
from envs.files.atomic import write_bytes
from envs.files.json_text import parse_json
from envs.files.text import blamed_on
from envs.model.base import Part
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES, Objective
from envs.model.validation import build
from envs.observation import features
from envs.plugins.registry import Unknown
from marl.migrations import migrate_config, migrate_state
from marl.policy import FILE_NAME
from marl.policy.network import Network, unfilled
from marl.policy.shipped import PREFIX, shipped_file
from marl.policy.spec import NetworkSpec

FORMATS = ("policy/1", "policy/2", "policy/3")
_KEY = "shopmarl"
# Training leaves weights within a few dozen. Far larger ones overflow in a forward pass.
_LARGEST_WEIGHT = 1e6
# A crash leaves blocks of a file zeroed. A built-in layer's weights start at random, and never have 32 zeros in a row.
_LOST_BLOCK = bytes(32 * 4)
Weights = Annotated[tuple[float, ...], Field(min_length=len(OBJECTIVES), max_length=len(OBJECTIVES))]


class Metadata(Part):
    """What a policy file says of itself."""

    format: Literal["policy/3"] = "policy/3"
    features: int = 1
    network: NetworkSpec
    preferences: list[Weights] = Field(
        [], max_length=256, description="The weights of each network; none if one serves all."
    )
    method: str = ""
    shop: str = ""
    objectives: list[Objective] = Field([], description="Those it was trained on.")
    operations: int = Field(0, description="Scheduled in training.")
    lookahead: bool = Field(False, description="Whether `solve` looks ahead with it, unless told.")
    temperature: float | None = Field(None, gt=0, description="Of its samples; none for a range.")


class Policy:
    """One network for all weights, or one for each preference."""

    def __init__(self, metadata: Metadata, networks: list[Network]) -> None:
        self.metadata, self.networks = (
            metadata.model_copy(update={"features": metadata.network.view.features}),
            networks,
        )

    def network_for(self, weights: np.ndarray) -> Network:
        nearest = (
            np.abs(np.array(self.metadata.preferences) - weights).sum(1).argmin() if self.metadata.preferences else 0
        )
        return self.networks[nearest]

    def passes(self, spread: np.ndarray) -> list[tuple[Network, np.ndarray]]:
        """Each network with the weights that it is to play. One trained for a single weight plays only that."""
        # An objective agent can be held to any weights, since it may pick only objectives that have some.
        if not self.metadata.preferences or (
            len(self.networks) == 1 and "objective" in self.metadata.network.hierarchy.names
        ):
            return [(self.networks[0], spread)]
        nearest = {self.networks.index(self.network_for(weights)) for weights in spread}
        return [(self.networks[i], np.array([self.metadata.preferences[i]])) for i in sorted(nearest)]

    def looks_ahead_on(self, instance: Instance, asked: bool | None = None) -> bool:
        """The playouts know nothing of closures and least waits, so with those they run only when asked to."""
        blind = asked is None and not self.metadata.network.encoder.reads_lookahead
        return self.looks_ahead(asked) and not (blind and {"closures", "least_waits"} & set(instance.constraints()))

    def looks_ahead(self, asked: bool | None = None) -> bool:
        """What a user's choice, or none, comes to."""
        if not self.metadata.network.encoder.reads_lookahead:
            if asked and not (hierarchy := self.metadata.network.hierarchy).can_look_ahead:
                why = "agents act at once" if hierarchy.at_once else "objective agent changes the weights"
                raise InputError(f"--lookahead: plays out single pairs, and this policy's {why}; leave it out")
            return self.metadata.lookahead if asked is None else asked
        if asked is False:
            raise InputError(
                "--no-lookahead: this policy was trained on lookahead features and cannot decide without them; "
                "leave the option out, or train with encoder.lookahead_features=false"
            )
        return True

    def save(self, path: Path) -> None:
        tensors = {
            name: value.cpu().contiguous().clone()
            for name, value in torch.nn.ModuleList(self.networks).state_dict().items()
        }
        data = self.metadata.model_dump(mode="json")
        # Under one key, since safetensors writes several in a random order, and equal policies should be equal files.
        text = json.dumps(data | {"sha256": _checksum(data, tensors)})
        write_bytes(path, safetensors.torch.save(tensors, {_KEY: text}))


def load_policy(source: str | Path) -> Policy:
    """Read a policy. Nothing in the file is run: it holds weights, and the names and options of its components.

    Args:
        source: A policy file, a run folder, or `shipped:SHOP` for one that comes with the package.

    Returns:
        The policy, for `solve` and `Dispatcher`. Its `save(path)` writes it again.

    Raises:
        InputError: The file is missing or damaged, or it needs a plug-in that is not loaded.
    """
    if str(source).startswith(PREFIX):
        source = shipped_file(str(source).removeprefix(PREFIX))
    path = Path(source) / FILE_NAME if Path(source).is_dir() else Path(source)
    with blamed_on(path):
        if not path.is_file():
            raise InputError(f"there is no such file; give a run folder or its {FILE_NAME}")
        try:
            with safetensors.safe_open(path, "pt") as file:
                text = (file.metadata() or {}).get(_KEY)
                # Copies, since the library maps the file, which may be replaced while the policy is in use.
                tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        except (safetensors.SafetensorError, OSError) as error:
            raise InputError(f"is cut short or no safetensors file ({error}); give a run's {FILE_NAME}") from None
        if text is None:
            raise InputError(f"was not written by `marl train`; give a run's {FILE_NAME}")
        data = _header(text)
        version, checksum = data["format"], data.pop("sha256", None)
        migrate_config(data["network"], version)
        if version == "policy/1":
            data, tensors = migrate_state(data), migrate_state(tensors)
        metadata = _metadata(data)
        networks = unfilled(metadata.network, len(metadata.preferences) or 1)
        _fill(torch.nn.ModuleList(networks), tensors, metadata.network)
        if version in ("policy/1", "policy/2"):  # These have no checksum.
            layers = (it.numpy().tobytes() for name, it in tensors.items() if name.endswith(".weight"))
            if metadata.network.encoder.component.built_in and any(_LOST_BLOCK in it for it in layers):
                raise InputError("is damaged: a block of it holds only zeros; copy the file again")
        elif checksum != _checksum(data, tensors):
            raise InputError("is damaged: it does not match its checksum; copy the file again")
    return Policy(metadata, networks)


def _checksum(data: dict[str, Any], tensors: dict[str, torch.Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(data, sort_keys=True).encode())
    for name in sorted(tensors):
        digest.update(tensors[name].flatten().view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()


def _header(text: str) -> dict[str, Any]:
    data: Any = parse_json(text)
    for key, known in (("format", FORMATS), ("features", features.VERSIONS)):
        if isinstance(data, dict) and data.get(key) not in known:
            readable = ", ".join(map(str, known))
            raise InputError(f"{key}: is {shown(data.get(key))}, and this release reads {readable}; upgrade shopmarl")
    if not isinstance(data, dict) or not isinstance(data.get("network"), dict):
        raise InputError("is damaged: its metadata describes no network; copy the file again")
    return data


def _metadata(data: dict[str, Any]) -> Metadata:
    try:
        return build(Metadata, data | {"format": FORMATS[-1]})
    except Unknown as error:
        cure = "load it with --plugin FILE, or with marl.load_plugins"
        raise InputError(f"needs {error.component}, which is a plug-in that is not loaded; {cure}") from None


def _fill(networks: torch.nn.Module, tensors: dict[str, torch.Tensor], spec: NetworkSpec) -> None:
    wanted, encoder = networks.state_dict(), spec.encoder.component
    cure = "copy the file again" if encoder.built_in else f"load {encoder} as it was in training"
    for name in sorted(wanted.keys() | tensors.keys()):
        if name not in wanted or name not in tensors or wanted[name].shape != tensors[name].shape:
            raise InputError(f"tensor {shown(name)} does not fit the network in its metadata; {cure}")
        if tensors[name].dtype != wanted[name].dtype or not tensors[name].isfinite().all():
            raise InputError(f"tensor {shown(name)} does not hold finite float32 numbers; train again")
    networks.load_state_dict(tensors, assign=True)
    for name, weights in networks.named_parameters():
        if (weights.abs() > _LARGEST_WEIGHT).any():
            raise InputError(f"tensor {shown(name)} holds weights over {_LARGEST_WEIGHT:g}; {cure}, or train again")
    networks.eval()
