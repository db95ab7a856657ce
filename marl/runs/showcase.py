"""Pictures of what a run's policy does, for W&B."""

from pathlib import Path

from envs.charts.gantt import save_gantt
from envs.charts.output import save_figure
from envs.charts.pareto import pareto
from envs.generators import VALIDATION
from marl.config.settings import Settings
from marl.runs.folder import RunFolder
from marl.solvers.measuring import solve_in_set


def draw_schedules(settings: Settings, folder: RunFolder) -> list[Path]:
    """The network's own Gantt chart and front on the first validation instance, saved in the run's folder."""
    instance = next(iter(settings.shop.generator().series(1, 0, VALIDATION)))
    lookahead = None if settings.encoder.reads_lookahead else False
    result = solve_in_set(instance, policy=folder.policy, objectives=settings.shop.objectives, lookahead=lookahead)
    save_gantt(instance, result.schedules[0], folder.gantt)
    if len(settings.shop.objectives) == 1:
        return [folder.gantt]
    save_figure(pareto(result), folder.front)
    return [folder.gantt, folder.front]
