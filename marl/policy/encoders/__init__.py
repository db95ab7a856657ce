"""Encoders. Each turns a batch of graphs into a vector for every graph and one for every legal pair."""

from torch import nn

from marl.policy.encoders.gin import Gin
from marl.policy.encoders.hgnn import Hgnn
from marl.policy.encoders.operations import OperationHgnn
from marl.policy.encoders.summary import SummaryMlp
from marl.policy.spec import EncoderSpec

ENCODERS = {"hgnn": Hgnn, "hgnn_operations": OperationHgnn, "gin": Gin, "mlp": SummaryMlp}


def build_encoder(spec: EncoderSpec) -> nn.Module:
    return ENCODERS[spec.name](spec)
