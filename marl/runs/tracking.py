"""Weights & Biases. Whatever goes wrong with it, training goes on, and no call to it waits for long."""

import os
import secrets
import shlex
import shutil
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, Literal, Self
from unittest.mock import patch

from envs.errors import InputError
from envs.files.atomic import write_text
from marl.config.settings import Settings, TrackingSettings
from marl.runs.folder import RunFolder
from marl.runs.wandb_log import read_records
from marl.training.ray.shared import within
from marl.training.signals import Stopped, StopRequested

# The longest waits for a server that does not answer, and for files to reach one that does.
_START_SECONDS, _ANSWER_SECONDS, _UPLOAD_SECONDS = 20.0, 6.0, 300.0
# W&B's own exit code for a run that its user ended.
_ENDED_BY_USER = 255
_AXES = ("iteration", "operations")
# No operations are counted while the teacher teaches, so its figures would all stand at 0.
_BY_ITERATION = ("imitation/", "validation/imitation")
Upload = Callable[[Any], Any]
"""Logs something to a W&B run that needs the server's help. Returns the artifact to wait for, if any."""


def new_id() -> str:
    return secrets.token_hex(6)


def tags_of(settings: Settings) -> list[str]:
    groups = ("shop", "method", "hierarchy", "encoder", "cluster")
    return [f"{group}:{getattr(settings, group).name}"[:64] for group in groups]


def _finish(run: Any, exit_code: int) -> None:
    """W&B's service holds the log in memory, and writes it out only after `finish` has returned or timed out."""
    log = Path(run.settings.sync_file)
    try:
        run.finish(exit_code=exit_code)
    finally:
        deadline = time.monotonic() + _ANSWER_SECONDS
        while log.exists() and not any(record.HasField("exit") for record in read_records(log)):
            if time.monotonic() > deadline:
                raise TimeoutError
            time.sleep(0.01)


class Tracker:
    """One W&B run, which ends with its block. Online, what the server does not take in time stays in `folder/wandb`."""

    def __init__(
        self,
        tracking: TrackingSettings,
        folder: Path,
        config: Mapping[str, Any],
        run_id: str | None = None,
        resumed: bool = False,
        job_type: str = "train",
        tags: Sequence[str] = (),
    ) -> None:
        self.tracking, self.folder, self.config = tracking, RunFolder(folder), config
        self.job_type, self.tags = job_type, [*tags, *tracking.tags]
        self._charted = set(_AXES)
        self.id, self.online = run_id or new_id(), tracking.mode == "online"
        self.run: Any = None
        self._unsent: list[Upload] = []
        # A resumed run redoes the iterations since its checkpoint, which W&B already has.
        self._mark, self._logged = self.folder.wandb_logged, -1
        with suppress(OSError, ValueError):
            self._logged = int(self._mark.read_text()) if resumed else -1
        if self.online:
            try:
                self.run = within(_START_SECONDS + 5, lambda: self._start("online"))
                print(f"W&B: {self.run.url}", flush=True)
            except Exception as error:
                self.online = False
                self._warn(
                    f"did not start ({' '.join(str(error).split()) or 'no answer'}), so this run is logged offline"
                )
        if tracking.mode != "disabled" and not self.online:
            self._forgiving(lambda: setattr(self, "run", self._start("offline")))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        exit_code = 0 if error is None else 1
        if isinstance(error, StopRequested):
            exit_code = _ENDED_BY_USER
        elif isinstance(error, Stopped):
            exit_code = error.exit_code  # With 0, W&B would show it as finished after all.
            self._forgiving(lambda: self.run is None or self.run.mark_preempting())
        self._forgiving(lambda: self._close(self.run, exit_code))
        if self._unsent:
            self._forgiving(lambda: self._keep_unsent(exit_code))

    def log(self, figures: Mapping[str, float]) -> None:
        if self.run is not None and (iteration := int(figures["iteration"])) > self._logged:
            self._logged = iteration
            self._forgiving(lambda: self._log(figures, iteration))
            with suppress(OSError):
                self._mark.unlink(missing_ok=True)  # It may be a link.
                self._mark.write_text(f"{iteration}")

    def _log(self, figures: Mapping[str, float], iteration: int) -> None:
        for name in figures.keys() - self._charted:
            self.run.define_metric(name, step_metric="iteration" if name.startswith(_BY_ITERATION) else "operations")
        self._charted |= figures.keys()
        self.run.log(dict(figures), step=iteration, commit=True)

    def log_files(self, kind: str, files: Sequence[Path]) -> None:
        """As one artifact. Pictures also show on the run's page."""

        def upload(run: Any) -> Any:
            import wandb

            # Copies, since a run that goes on would change its files before they are synced.
            (kept := self.folder.wandb.absolute() / f"artifact-{secrets.token_hex(4)}").mkdir(parents=True)
            artifact = wandb.Artifact(f"{kind}-{self.id}", kind)
            for path in files:
                artifact.add_file(shutil.copy(path, kept), policy="immutable", skip_cache=True)
                if path.suffix == ".png":
                    run.summary[path.stem] = wandb.Image(str(path))
            return run.log_artifact(artifact)

        self._upload(upload)

    def log_tables(self, tables: Mapping[str, tuple[list[str], list[list[Any]]]]) -> None:
        """Each is a header and its rows."""

        def upload(run: Any) -> None:
            import wandb

            # Tables that wait for a sync are staged in the run's folder, and not in the user's home.
            with patch.dict(os.environ, WANDB_DATA_DIR=str(self.folder.wandb)) if run.offline else nullcontext():
                run.log({name: wandb.Table(columns=header, data=rows) for name, (header, rows) in tables.items()})

        self._upload(upload)

    def _start(self, mode: Literal["online", "offline"]) -> Any:
        os.environ["WANDB_ERROR_REPORTING"] = "false"
        import wandb

        tracking, online = self.tracking, mode == "online"
        entity, project = tracking.destination()
        limits = {"init_timeout": _START_SECONDS, "login_timeout": _START_SECONDS}
        limits["finish_timeout"] = tracking.finish_seconds
        quiet = {"silent": True, "console": "off", "x_disable_stats": not online, "x_disable_meta": True}
        return wandb.init(
            mode=mode,
            project=project,
            entity=entity,
            group=tracking.group,
            name=tracking.name or self.folder.path.absolute().name,
            tags=self.tags,
            job_type=self.job_type,
            # An online start that failed or hangs keeps hold of its id, so `wandb sync --id` joins the two.
            id=self.id if mode == tracking.mode else f"{self.id}-offline",
            resume="allow",
            dir=self.folder.path,
            config=dict(self.config),
            reinit="create_new",
            settings=wandb.Settings(finish_timeout_raises=True, **quiet, **(limits if online else {})),
        )

    def _upload(self, upload: Upload) -> None:
        if self.run is not None and not self.online:
            self._forgiving(lambda: upload(self.run))
        elif self.run is not None:
            try:
                if self._unsent:
                    raise TimeoutError
                artifact = within(_ANSWER_SECONDS, lambda: upload(self.run))
            except Exception:
                self._unsent.append(upload)
                return
            # The server answers, so its files get the time that they need, and none of the run's last seconds.
            if artifact is not None:
                with suppress(Exception):
                    within(_UPLOAD_SECONDS, artifact.wait)

    def _close(self, run: Any, exit_code: int) -> None:
        try:
            if run is not None:
                within(self.tracking.finish_seconds + 5, lambda: _finish(run, exit_code))
        except TimeoutError:
            self._warn("did not take all of this run in time")

    def _keep_unsent(self, exit_code: int) -> None:
        """In an offline part of the same run."""
        run = self._start("offline")
        for upload in self._unsent:
            upload(run)
        self._close(run, exit_code)
        self._warn("did not take this run's files")

    def _warn(self, what: str) -> None:
        with suppress(InputError):
            write_text(self.folder.wandb_unsent, "")
        parts = f"{shlex.quote(str(self.folder.wandb))}/*run-*-{self.id}*"
        command = f"wandb sync --include-online --id {self.id} {parts}"
        print(f"warning: W&B {what}; send it later with `{command}`", file=sys.stderr)

    def _forgiving(self, call: Callable[[], object]) -> None:
        try:
            call()
        except Exception as error:
            self.run = None
            print(f"warning: W&B failed ({error}); going on, with metrics.jsonl only", file=sys.stderr)
