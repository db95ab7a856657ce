"""Weights & Biases. Whatever goes wrong with it, training goes on, and no call to it waits for long."""

import os
import secrets
import shlex
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from marl.config.settings import TrackingSettings
from marl.training.ray.shared import within

# The longest waits for a server that does not answer. A run's end has one of each of the last two.
_START_SECONDS, _UPLOAD_SECONDS, _FINISH_SECONDS = 20.0, 6.0, 10.0
Upload = Callable[[Any], None]
"""Logs something to a W&B run that needs the server's help."""


def new_id() -> str:
    return secrets.token_hex(6)


class Tracker:
    """One W&B run. Online, what the server does not take in time stays in `folder/wandb`, for `wandb sync`."""

    def __init__(
        self,
        tracking: TrackingSettings,
        folder: Path,
        config: Mapping[str, Any],
        run_id: str | None = None,
        resumed: bool = False,
    ) -> None:
        self.tracking, self.folder, self.config = tracking, folder, config
        self.id, self.online = run_id or new_id(), tracking.mode == "online"
        self.run: Any = None
        self._unsent: list[Upload] = []
        # A resumed run redoes the iterations since its checkpoint, which W&B already has.
        self._mark, self._logged = folder / "wandb" / "last_iteration", -1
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

    def log(self, figures: Mapping[str, float]) -> None:
        if self.run is not None and (iteration := int(figures["iteration"])) > self._logged:
            self._logged = iteration
            self._forgiving(lambda: self.run.log(dict(figures), step=iteration, commit=True))
            with suppress(OSError):
                self._mark.unlink(missing_ok=True)  # It may be a link.
                self._mark.write_text(f"{iteration}")

    def log_files(self, kind: str, files: Sequence[Path]) -> None:
        """As one artifact. Pictures also show on the run's page."""

        def upload(run: Any) -> None:
            import wandb

            # Copies, since a run that goes on would change its files before they are synced.
            (kept := self.folder / "wandb" / f"artifact-{secrets.token_hex(4)}").mkdir(parents=True)
            artifact = wandb.Artifact(f"{kind}-{self.id}", kind)
            for path in files:
                artifact.add_file(shutil.copy(path, kept), policy="immutable", skip_cache=True)
                if path.suffix == ".png":
                    run.summary[path.stem] = wandb.Image(str(path))
            run.log_artifact(artifact)

        self._upload(upload)

    def log_tables(self, tables: Mapping[str, tuple[list[str], list[list[Any]]]]) -> None:
        """Each is a header and its rows."""

        def upload(run: Any) -> None:
            import wandb

            run.log({name: wandb.Table(columns=header, data=rows) for name, (header, rows) in tables.items()})

        self._upload(upload)

    def finish(self, exit_code: int, coming_back: bool = False) -> None:
        if self.run is not None and coming_back:
            self._forgiving(self.run.mark_preempting)
        self._forgiving(lambda: self._close(self.run, exit_code))
        if self._unsent:
            self._forgiving(lambda: self._keep_unsent(exit_code))

    def _start(self, mode: Literal["online", "offline"]) -> Any:
        os.environ["WANDB_ERROR_REPORTING"] = "false"
        import wandb

        tracking, online = self.tracking, mode == "online"
        limits = {"init_timeout": _START_SECONDS, "login_timeout": _START_SECONDS, "finish_timeout": _FINISH_SECONDS}
        quiet = {"silent": True, "console": "off", "x_disable_stats": not online, "x_disable_meta": True}
        return wandb.init(
            mode=mode,
            project=tracking.project,
            entity=tracking.entity,
            group=tracking.group,
            name=self.folder.name,
            # An online start that failed or hangs keeps hold of its id, so `wandb sync --id` joins the two.
            id=self.id if mode == tracking.mode else f"{self.id}-offline",
            resume="allow",
            dir=self.folder,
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
                within(_UPLOAD_SECONDS, lambda: upload(self.run))
            except Exception:
                self._unsent.append(upload)

    def _close(self, run: Any, exit_code: int) -> None:
        try:
            if run is not None:
                within(_FINISH_SECONDS + 5, lambda: run.finish(exit_code=exit_code))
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
        parts = f"{shlex.quote(str(self.folder / 'wandb'))}/*run-*-{self.id}*"
        command = f"wandb sync --include-online --id {self.id} {parts}"
        print(f"warning: W&B {what}; send it later with `{command}`", file=sys.stderr)

    def _forgiving(self, call: Callable[[], object]) -> None:
        try:
            call()
        except Exception as error:
            self.run = None
            print(f"warning: W&B failed ({error}); going on, with metrics.jsonl only", file=sys.stderr)
