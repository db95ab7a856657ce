"""What a network is built from. A policy file holds this."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from envs.agents.hierarchy import Hierarchy
from envs.agents.local import BOOKKEEPING
from envs.api.batch import ShopBatch
from envs.api.views import OUR_VIEWS, unedited, view_named
from envs.errors import InputError, shown
from envs.model.base import Part
from envs.observation.features import named
from envs.observation.kinds import View
from envs.plugins.choice import Choice, all_options
from envs.plugins.registry import find
from envs.rewards.choice import RewardChoice

Features = Annotated[dict[str, dict[str, Any]], BeforeValidator(lambda it: all_options("feature", it))]
# An encoder of one of these can read any graph of jobs and machines.
_PLAIN = ("jobs", "jobs/2", "jobs/4")


class EncoderSpec(Choice):
    kind: ClassVar = "encoder"
    head: int = Field(default=32, ge=2, le=1024)
    """The width of what the heads read, and of their hidden layer."""

    @classmethod
    def _checked(cls, data: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
        if find(cls.kind, data["name"]).built_in:
            return super()._checked(data, given)
        if not isinstance(gated := given.pop("gated", True), bool):
            raise InputError(f"encoder.gated: is {shown(gated)}; it must be true or false")
        return super()._checked(data, given) | {"gated": gated}

    @property
    def view_name(self) -> str:
        reads = self.component.traits["reads"]
        return reads(**self.options) if callable(reads) else reads

    @property
    def reads_lookahead(self) -> bool:
        return self.view_name == "lookahead"


class NetworkSpec(Part):
    encoder: EncoderSpec
    hierarchy: Hierarchy
    features: Features = Field(default={})

    @model_validator(mode="after")
    def _read(self) -> Self:
        view_named(self.encoder.view_name)
        find("critic", self.hierarchy.critics)
        if self.features and not self.encoder.component.traits["takes_features"]:
            raise InputError(f"features: the encoder {self.encoder.name} reads only its paper's; use another encoder")
        hierarchy, reads = self.hierarchy, unedited(self.encoder.view_name)
        if hierarchy.neighbourhood is True and reads not in OUR_VIEWS:
            raise InputError(
                f"hierarchy.neighbourhood: the encoder {self.encoder.name} reads only a whole shop; use encoder=hgnn"
            )
        if hierarchy.own_view and unedited(hierarchy.own_view) != reads and reads not in _PLAIN:
            cure = "use encoder=hgnn, with no lookahead features"
            raise InputError(
                f"hierarchy: its agents have a view of their own, which {self.encoder.name} cannot read; {cure}"
            )
        if self.view.local and not hierarchy.own_view:
            raise InputError(
                f"the view {self.view_name} is for its own team; choose hierarchy=machines_local, jobs or factories"
            )
        if hierarchy.view and unedited(hierarchy.view) != (usual := unedited(hierarchy.own_view or reads)):
            raise InputError(f"hierarchy.view: {hierarchy.view} does not edit {usual}, which this network reads")
        return self

    @property
    def view_name(self) -> str:
        return self.hierarchy.view or self.hierarchy.own_view or self.encoder.view_name

    @property
    def view(self) -> View:
        return view_named(self.view_name).with_features(self.features)

    @property
    def encoded_view(self) -> View:
        """What the encoder is given. Of a local view, that is one member's graph."""
        if not (view := self.view).local:
            return view
        return view._replace(shop=named(*(view.kinds[0].features.names or ())[:-BOOKKEEPING]), kinds=())

    def batch(self, size: int, reward: RewardChoice | str = "estimate") -> ShopBatch:
        """Episodes, drawn as this network reads them."""
        return ShopBatch(size, self.view_name, self.hierarchy, reward, self.features)
