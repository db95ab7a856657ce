"""The one writer of a run's folder. It knows the run's own files, and replaces no others."""

import json
import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from envs.errors import InputError
from envs.files import save
from envs.files.atomic import remove_drafts, write_text
from envs.files.text import blamed_on
from envs.generators.own import OwnInstances
from envs.model.instance import Instance
from envs.model.validation import build
from marl.config.settings import Settings
from marl.runs.checkpoint import Checkpoints
from marl.runs.code import keep_code
from marl.runs.consent import remember
from marl.runs.copies import on_copies, places_of_copies
from marl.runs.folder import FORMATS, RunFolder
from marl.runs.lock import Lock, Taken
from marl.runs.status import Status, place_here

_PACKAGES = ("shopmarl", "torch", "torch-geometric", "ray", "numba", "numpy")
# A write to one of these would follow a link. Every other file is replaced whole, which replaces a link itself.
_WRITTEN_THROUGH = (
    ".lock",
    ".lease",
    ".instances",
    "checkpoint",
    "code",
    "wandb",
    "demo",
    "logs",
    "slurm.log",
    "multirun.yaml",
)
_TAKEN = "another process is training here"


class Refused(InputError):
    """The folder holds something that the command would harm, and stays as it was."""


def require_absent(paths: Iterable[Path]) -> None:
    for path in paths:
        if os.path.lexists(path):
            raise Refused(f"{path}: is there already, and would be replaced; move it, or choose another folder")


class WrittenFolder(RunFolder):
    _lock: Lock | None = None

    @property
    def checkpoints(self) -> Checkpoints:
        return Checkpoints(self.checkpoint)

    def require_no_links(self) -> None:
        for path in (self.path / name for name in _WRITTEN_THROUGH):
            if os.path.islink(path):  # noqa: PTH114, since Path would raise in a folder that may not be read
                raise Refused(f"{path}: is a link, and a run writes only inside its folder; remove it, or copy it in")

    def require_vacant(self) -> None:
        """For a new run. One that failed before it trained has left nothing to lose."""
        work = [self.policy, self.checkpoint, self.curves, self.gantt, self.front]
        if not self.begun:
            require_absent([self.config, self.metrics, self.instances, *work])
        elif self.read_metrics() or any(map(os.path.lexists, work)):
            cure = f"go on with resume={self.path}, or choose another hydra.run.dir"
            raise Refused(f"{self.path}: already holds a run; {cure}")

    @contextmanager
    def held(self) -> Iterator[None]:
        self.require_no_links()
        with ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context((lock := Lock(self.path / ".lock", self.path / ".lease")).held())
            except Taken:
                raise Refused(f"{self.path}: {_TAKEN}; wait, or choose another folder") from None
            except OSError as error:
                raise self._unwritable(error) from None
            self._lock = lock
            stack.callback(setattr, self, "_lock", None)
            yield

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(f"{self.path}: cannot be written ({error.strerror}); choose another folder")

    def for_logs(self) -> Path:
        """The folder in which each of the run's processes may add a file, on any node."""
        self.require_no_links()
        if not self.begun:
            self.require_vacant()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._unwritable(error) from None
        return self.logs.absolute()

    def read_settings(self) -> Settings:
        data = self.read_config()
        with blamed_on(self.config):
            return build(Settings, data)

    def begin(self, settings: Settings, run_id: str, chosen: Sequence[str], trained: bool) -> Settings:
        """The config comes first, since it marks all that follows as the run's.

        Returns the settings to train with. A run trains on copies of the user's instances, so that it resumes
        whatever becomes of the originals.
        """
        config, earlier = settings.model_dump(mode="json"), self.record().get("code", {}) if trained else {}
        copies = {} if trained else self._instances_to_copy(config["shop"])
        record: dict[str, Any] = {"id": run_id, "finished": False, "chosen": [*chosen]}
        if (code := keep_code(self, settings, earlier))["components"] or settings.plugins:
            record["code"] = code
            for source in settings.plugins:
                remember(run_id, {"code": code["files"].get(source, source)})
        self._write_config(config, record)
        for folder in (self.path, self.checkpoint):
            remove_drafts(folder)
        if copies:
            shutil.rmtree(draft := self.path / ".instances", ignore_errors=True)
            for place, instances in copies.items():
                for i, instance in enumerate(instances, 1):
                    save(instance, draft / place.relative_to(self.instances) / f"{i:06}.json")
            draft.replace(self.instances)
        shop = settings.shop.model_copy(update=on_copies(self.path, config["shop"]))
        return settings.model_copy(update={"shop": shop})

    def _instances_to_copy(self, shop: dict[str, Any]) -> dict[Path, list[Instance]]:
        places = places_of_copies(self.path, shop)
        if not places or (self.instances.is_dir() and not all(Path(shop[key]).exists() for key in places)):
            return {}
        given = {place: OwnInstances(shop[key], **shop["reading"]).all for key, place in places.items()}
        # A start that failed may have left these very copies.
        if all(place.is_dir() and OwnInstances(place).all == its for place, its in given.items()):
            return {}
        require_absent([self.instances])
        return given

    @contextmanager
    def shown_running(self, cluster: str) -> Iterator[None]:
        with Status.ours("running", place_here(cluster)).kept([self.status_file]):
            try:
                yield
            except BaseException as error:
                self._show("failed" if isinstance(error, Exception) else "interrupted")
                raise

    def _show(self, state: str) -> None:
        if status := self.status:
            status._replace(state=state).write(self.status_file)

    def finish(self) -> None:
        """The last write of a run."""
        if self._lock:
            self._lock.end_lease()  # Or a kill just after this would leave it in a finished run for good.
        ending = {"finished": True, "iterations_done": self.last_metrics().get("iteration")}
        self._write_config(self.read_config(), self.record() | ending)

    def _write_config(self, settings: dict[str, Any], record: dict[str, Any]) -> None:
        made_with = {"versions": {name: version(name) for name in _PACKAGES}, "commit": _commit()}
        config = {"format": FORMATS[-1], **settings, **record, **made_with}
        write_text(self.config, yaml.safe_dump(config, sort_keys=False, allow_unicode=True))

    def write_metrics(self, lines: Iterable[dict[str, Any]]) -> None:
        write_text(self.metrics, "".join(json.dumps(line) + "\n" for line in lines))

    def log(self, figures: dict[str, Any]) -> None:
        """Each iteration writes this first."""
        try:
            if self._lock and self._lock.lost:
                raise Refused(f"{self.path}: {_TAKEN}, since this one stood still; leave the run to that one")
            with self.metrics.open("a") as file:
                file.write(json.dumps(figures) + "\n")
        except OSError as error:
            raise InputError(f"{self.metrics}: cannot be written ({error.strerror}); free some space") from None

    def note_failure(self, report: str) -> None:
        """A run that has its result has not failed, whatever went wrong with a later command."""
        if not self.begun:
            self.require_vacant()
        if not self.trained:
            if not self.running:
                self._show("failed")
            write_text(self.error, report)

    def forget_failure(self) -> None:
        with suppress(OSError):
            self.error.unlink()


def _commit() -> str | None:
    """Of the checkout that this code runs from, if it does."""
    root = Path(__file__).parents[2]
    if not (root / ".git").exists():
        return None
    try:
        command = ["git", "-C", str(root), "describe", "--always", "--dirty", "--abbrev=40"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
