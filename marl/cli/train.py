"""`marl train`: the Hydra entry."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from marl.cli.printing import printable
from marl.training.compose import CONF, as_settings, explained, with_users_hierarchies

if TYPE_CHECKING:
    from marl.training.run import Report


@hydra.main(config_path=str(CONF), config_name="config", version_base="1.3")
def _trial(config: DictConfig) -> None:
    settings, folder = as_settings(config), Path(HydraConfig.get().runtime.output_dir)
    from marl.training.run import train_into

    print(f"Training {settings.method.name} on the {settings.shop.name} shop in {printable(folder)}", flush=True)
    with _progress_bar() as report:
        policy = train_into(settings, folder, report)
    print(f"Policy: {printable(policy)}")
    if settings.demo:
        from marl.cli.demo import demonstrate

        demonstrate(settings.shop.name, folder)


@contextmanager
def _progress_bar() -> Iterator["Report"]:
    """A bar on a terminal, and a line at each validation anywhere."""
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(highlight=False), refresh_per_second=2, transient=True) as bar:
        task = bar.add_task("starting (the first run also compiles)", total=1)

        def report(progress: float, figures: dict[str, float]) -> None:
            speed = figures["operations"] / max(figures["seconds"], 1e-9)
            bar.update(task, completed=progress, description=f"{speed:,.0f} operations/s")
            if checks := [f"{name[11:]} {value:.4f}" for name, value in figures.items() if name.startswith("validation/")]:
                done = f"{progress:4.0%} {figures['seconds']:5.0f} s {figures['operations']:10,} operations"
                bar.console.print(f"{done}  validation: {', '.join(checks)}", soft_wrap=True)

        yield report


def run(words: list[str]) -> int:
    # Hydra reads its arguments from sys.argv, and hides an error's type unless this variable is set.
    argv = ["marl train", *with_users_hierarchies(words)]
    with patch.object(sys, "argv", argv), patch.dict(os.environ, HYDRA_FULL_ERROR="1"), explained():
        _trial()
    return 0
