"""Encoders. Each turns a batch of graphs into a vector for every graph and one for every legal pair."""

import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from torch import nn
from torch_geometric.nn import MessagePassing

from envs.observation.features import count
from marl.policy.encoders.checked import CheckedEncoder
from marl.policy.encoders.neighbourhood import FixedNeighbourhood
from marl.policy.encoders.parts import Sizes
from marl.policy.spec import NetworkSpec


def build_encoder(spec: NetworkSpec, pairs_are_read: bool) -> nn.Module:
    choice = spec.encoder
    build = (
        choice.component.target
        if choice.component.built_in
        else partial(CheckedEncoder, choice.component, spec.encoded_view.kinds)
    )
    return _tidied(build(_sizes(spec, pairs_are_read), **choice.options))


def fixed_neighbourhood(spec: NetworkSpec) -> nn.Module | None:
    return _tidied(FixedNeighbourhood(_sizes(spec))) if spec.hierarchy.neighbourhood == "fixed" else None


def _sizes(spec: NetworkSpec, pairs_are_read: bool = True) -> Sizes:
    view = spec.encoded_view
    core = map(count, (view.shop, view.job, view.machine, view.factory, view.edge))
    kinds = {kind.name: count(kind.features) for kind in view.kinds}
    return Sizes._make([*core, spec.encoder.head, kinds, pairs_are_read])


def _tidied(encoder: nn.Module) -> nn.Module:
    for part in encoder.modules():
        if isinstance(part, MessagePassing):
            _remove_generated_source(part)
    return encoder


def _remove_generated_source(layer: MessagePassing) -> None:
    """torch-geometric writes each layer's `propagate` to a temporary file in every process, and leaves it there."""
    name = layer.propagate.__module__
    path = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    if name.endswith("_propagate") and path.parent == Path(tempfile.gettempdir()):
        with suppress(OSError):
            path.unlink()
            Path(sys.modules[name].__cached__).unlink()
