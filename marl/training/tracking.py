"""Weights & Biases. Whatever goes wrong with it, training goes on."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from marl.training.settings import Settings


class Tracker:
    def __init__(self, settings: Settings, folder: Path, run_id: str | None = None) -> None:
        self.run: Any = None
        self.id = run_id or secrets.token_hex(6)
        tracking = settings.tracking
        if tracking.mode == "disabled":
            return
        os.environ["WANDB_ERROR_REPORTING"] = "false"
        with self._forgiven():
            import wandb

            self.run = wandb.init(
                mode=tracking.mode,
                project=tracking.project,
                entity=tracking.entity,
                group=tracking.group,
                name=folder.name,
                id=self.id,
                resume="allow" if tracking.mode == "online" else None,
                dir=folder,
                config=settings.model_dump(mode="json"),
                reinit="create_new",
                settings=wandb.Settings(silent=True, console="off", x_disable_stats=True, x_disable_meta=True),
            )

    def log(self, figures: dict[str, float]) -> None:
        if self.run is not None:
            with self._forgiven():
                self.run.log(figures)

    def finish(self, exit_code: int) -> None:
        if self.run is not None:
            with self._forgiven():
                self.run.finish(exit_code=exit_code)

    @contextmanager
    def _forgiven(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.run = None
            print(f"warning: W&B failed ({error}); going on, with metrics.jsonl only", file=sys.stderr)
