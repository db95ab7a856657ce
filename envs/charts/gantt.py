"""The Gantt chart of a schedule, whole or partial, with its power curve beneath."""

from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from envs.charts.closures import shown_closures
from envs.charts.output import label, save_figure
from envs.charts.power import power_curve
from envs.checker import Plan
from envs.model.clock import Clock
from envs.model.instance import Instance
from envs.model.schedule import Schedule
from envs.model.tolerance import slack

_WIDTH = 13.0
_LATE = "#d00000"
_STYLES: dict[str, dict[str, Any]] = {
    "setup": {"facecolor": "#c9ccd1", "edgecolor": "none"},
    "blocked": {"facecolor": "#fff4d6", "edgecolor": "#c98a00", "hatch": "////", "linewidth": 0},
    "repair": {"facecolor": "#222222", "edgecolor": "none", "alpha": 0.75},
    "closed": {"facecolor": "#5b6472", "edgecolor": "none", "alpha": 0.55},
    "mated": {"facecolor": "none", "edgecolor": "#000000", "linewidth": 1.1},
}
# Past this many bars, an SVG holds them as one picture.
_MOST_SHAPES = 8000
Box = list[tuple[float, float]]


def gantt(instance: Instance, schedule: Schedule) -> Figure:
    order = {factory.id: f for f, factory in enumerate(instance.factories)}
    machines = sorted(instance.machines, key=lambda machine: order.get(machine.factory or "", len(order)))
    rows = {machine.id: row for row, machine in enumerate(machines)}
    whole = len(schedule.operations) == instance.n_operations
    powered = whole and any(any(dict(machine.power).values()) for machine in machines)
    row_height = min(0.34, max(0.13, 9 / len(rows)), 40 / len(rows))
    heights = [max(1.0, row_height * len(rows)), *[1.3] * powered]
    figure = Figure(figsize=(_WIDTH, sum(heights) + 1.3), layout="constrained")
    chart, *below = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    first = min(job.release for job in instance.jobs)
    span = max((task.leave - first for task in schedule.operations), default=0.0) or 1.0
    chart.set(xlim=(first, first + span * 1.01), ylim=(len(rows) - 0.5, -0.5))
    font = min(8.0, row_height * 52)
    chart.set_yticks(range(len(rows)), [label(machine.id) for machine in machines], fontsize=font)
    _factory_bands(chart, [machine.factory for machine in machines])
    _processing(chart, instance, schedule, rows, span, font)
    legend = _states(chart, instance, schedule, rows) + _lateness(chart, instance, schedule, rows, font)
    if legend:
        figure.legend(handles=legend, loc="outside lower right", ncols=len(legend), frameon=False, fontsize=9)
    scores = ", ".join(f"{name} {value:,.6g}" for name, value in schedule.objectives.items())
    chart.set_title(f"{label(instance.name, 60)}: {scores if whole else 'in progress'}", loc="left", fontsize=11)
    for axes in below:
        moments, power = power_curve(Plan(instance, schedule.operations))
        axes.fill_between(moments, power, step="post", color="#4c78a8", alpha=0.8, linewidth=0)
        axes.set(ylabel="power", ylim=(0, None))
    _time_axis([chart, *below][-1], instance.clock)
    return figure


def _time_axis(axes: Axes, clock: Clock | None) -> None:
    if not clock or not clock.start:
        axes.set_xlabel(clock.unit if clock else "time")
        return
    first, last = (clock.date(it) for it in axes.get_xlim())
    dates = [num2date(it).replace(tzinfo=None) for it in AutoDateLocator().tick_values(first, last)]
    dates = [it for it in dates if first <= it <= last]
    axes.set_xticks([clock.time(it) for it in dates], [f"{it:%H:%M}\n{it:%Y-%m-%d}" for it in dates], fontsize=8)


def save_gantt(instance: Instance, schedule: Schedule, path: str | Path) -> None:
    """Draw a schedule as a Gantt chart.

    Args:
        instance: The instance.
        schedule: One of a result's `schedules`.
        path: The file. Its suffix chooses SVG, PNG or PDF.

    Raises:
        InputError: The file cannot be written, or has another suffix.
    """
    save_figure(gantt(instance, schedule), path)


def _box(start: float, end: float, top: float, bottom: float) -> Box:
    return [(start, top), (end, top), (end, bottom), (start, bottom)]


def _draw(chart: Axes, boxes: list[Box], **style: Any) -> None:
    chart.add_collection(PolyCollection(boxes, rasterized=len(boxes) > _MOST_SHAPES, **style), autolim=False)


def _factory_bands(chart: Axes, factories: list[str | None]) -> None:
    top = -0.5
    for i, (factory, members) in enumerate(groupby(factories) if any(factories) else ()):
        bottom = top + len(list(members))
        chart.axhspan(top, bottom, color="#eef2f7" if i % 2 == 0 else "white", zorder=0)
        chart.axhline(bottom, color="#8a94a3", linewidth=0.7)
        place: dict[str, Any] = {"transform": chart.get_yaxis_transform(), "rotation": 270, "va": "center"}
        chart.text(1.004, (top + bottom) / 2, label(factory or "shared", 14), fontsize=9, **place)
        top = bottom


def _processing(
    chart: Axes, instance: Instance, schedule: Schedule, rows: dict[str, int], span: float, font: float
) -> None:
    """A bar for each operation in its job's colour. Mated ones lie one above the other."""
    palette = [colormaps[name](i) for name, n in (("Set3", 12), ("tab20", 20)) for i in range(n)]
    palette = [colour for colour in palette if max(colour[:3]) - min(colour[:3]) > 0.1 and sum(colour[:3]) > 1.5]
    colour = {job.id: palette[j % len(palette)] for j, job in enumerate(instance.jobs)}
    half = {(mate.job, mate.operation): i for pair in instance.matings for i, mate in enumerate(pair)}
    names = {(a.job, a.operation): f"{a.job}+{b.job}" for a, b in instance.matings}
    boxes = []
    for task in schedule.operations:
        key, row = (task.job, task.operation), rows[task.machine]
        top, bottom = {0: (-0.4, 0.0), 1: (0.0, 0.4), 2: (-0.4, 0.4)}[half.get(key, 2)]
        boxes.append(_box(task.start, task.end, row + top, row + bottom))
        room = (task.end - task.start) / span * (_WIDTH - 1) * 72
        if font >= 4.5 and top < 0 and room > 0.65 * font * len(name := label(names.get(key, task.job))):
            middle = (task.start + task.end) / 2, row
            chart.text(*middle, name, ha="center", va="center_baseline", fontsize=font).set_in_layout(False)
    colours = [colour[task.job] for task in schedule.operations]
    _draw(chart, boxes, facecolors=colours, edgecolor="#555555", linewidth=0.3 if len(boxes) < 600 else 0)


def _states(chart: Axes, instance: Instance, schedule: Schedule, rows: dict[str, int]) -> list[Any]:
    mains = {(main.job, main.operation) for main, _ in instance.matings}
    spans = [("repair", m.id, b.start, b.start + b.duration) for m in instance.machines for b in m.breakdowns]
    for m in instance.machines:
        spans += [("closed", m.id, *span) for span in shown_closures(m, *chart.get_xlim(), schedule.operations)]
    for task in schedule.operations:
        spans += [
            ("setup", task.machine, task.setup_start, task.start),
            ("blocked", task.machine, task.end, task.leave),
        ]
        if (task.job, task.operation) in mains:
            spans.append(("mated", task.machine, task.start, task.end))
    boxes = defaultdict(list)
    for kind, machine, start, end in spans:
        if end > start + slack(start) and start < chart.get_xlim()[1]:
            # A repair covers only the top of its row, so that the paused job's name shows.
            boxes[kind].append(
                _box(start, end, rows[machine] - 0.4, rows[machine] + (-0.14 if kind == "repair" else 0.4))
            )
    kinds = [kind for kind in _STYLES if kind in boxes]
    for kind in kinds:
        _draw(chart, boxes[kind], **_STYLES[kind])
    return [Patch(label=kind, **_STYLES[kind]) for kind in kinds]


def _lateness(chart: Axes, instance: Instance, schedule: Schedule, rows: dict[str, int], font: float) -> list[Any]:
    """Under a late job's last operation, a line from its due date to its end."""
    dues = {(job.id, len(job.operations)): job.due for job in instance.jobs if job.due is not None}
    late = [
        (rows[task.machine] + 0.46, due, task.end)
        for task in schedule.operations
        if task.end > (due := dues.get((task.job, task.operation), task.end)) + slack(task.end)
    ]
    if not late:
        return []
    heights, starts, ends = zip(*late, strict=True)
    chart.hlines(heights, starts, ends, color=_LATE, linewidth=1.1)
    chart.plot(ends, heights, "^", color=_LATE, markersize=font * 0.6)
    return [Line2D([], [], color=_LATE, marker="^", markevery=[-1], label="late: from due date to end")]
