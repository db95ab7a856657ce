"""Encoders. Each turns a batch of graphs into a vector for every graph and one for every legal pair."""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from torch import nn
from torch_geometric.nn import MessagePassing

from marl.policy.encoders.gin import Gin
from marl.policy.encoders.hgnn import Hgnn
from marl.policy.encoders.operations import OperationHgnn
from marl.policy.encoders.summary import SummaryMlp
from marl.policy.spec import EncoderSpec

ENCODERS = {"hgnn": Hgnn, "hgnn_operations": OperationHgnn, "gin": Gin, "mlp": SummaryMlp}


def build_encoder(spec: EncoderSpec) -> nn.Module:
    encoder = ENCODERS[spec.name](spec)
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
