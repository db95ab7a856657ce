"""A result as one page that needs no other file and no network."""

import base64
import hashlib
import json
from datetime import datetime
from pathlib import Path
from typing import Any

import jinja2

from envs.charts.closures import shown_closures
from envs.files.atomic import write_text
from envs.model.clock import SECONDS
from envs.model.instance import Instance
from envs.model.schedule import Result

_HERE = Path(__file__).parent
# A longer front is thinned evenly, so that a browser can still open the page.
_MOST_OPERATIONS = 400_000


def save_page(instance: Instance, result: Result, path: Path) -> None:
    script = (_HERE / "page.js").read_text("utf-8")
    template = jinja2.Environment(autoescape=True).from_string((_HERE / "page.html").read_text("utf-8"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # With no `<` in it, no name can end the element that holds the data.
    data = json.dumps(_data(instance, result), separators=(",", ":")).replace("<", "\\u003c")
    write_text(path, template.render(instance=instance, result=result, data=data, script=script, digest=digest))


def _data(instance: Instance, result: Result) -> dict[str, Any]:
    order = {factory.id: f for f, factory in enumerate(instance.factories)}
    machines = sorted(instance.machines, key=lambda machine: order.get(machine.factory or "", len(order)))
    rows, jobs = {it.id: row for row, it in enumerate(machines)}, {it.id: j for j, it in enumerate(instance.jobs)}
    count = len(result.schedules)
    most = min(count, max(2, _MOST_OPERATIONS // instance.n_operations))
    numbers = sorted({round(i * (count - 1) / max(most - 1, 1)) for i in range(most)})
    tasks = [task for i in numbers for task in result.schedules[i].operations]
    first, until = min(job.release for job in instance.jobs), max(task.leave for task in tasks)
    clock = instance.clock
    return {
        "first": first,
        "unit": clock.unit if clock else "",
        "unitMs": 1000 * SECONDS[clock.unit] if clock else None,
        "startMs": 1000 * (clock.start - datetime(1970, 1, 1)).total_seconds() if clock and clock.start else None,
        "machines": [
            {
                "id": it.id,
                "closed": shown_closures(it, first, until, tasks),
                "repair": [(b.start, b.start + b.duration) for b in it.breakdowns],
            }
            for it in machines
        ],
        "jobs": [
            {"id": it.id, "due": it.due, "steps": [op.id or k for k, op in enumerate(it.operations, 1)]}
            for it in instance.jobs
        ],
        "schedules": [
            {
                "number": i + 1,
                "objectives": result.schedules[i].objectives,
                "tasks": [
                    [
                        jobs[it.job],
                        it.operation,
                        rows[it.machine],
                        *(round(t, 4) for t in (it.setup_start, it.start, it.end, it.leave)),
                    ]
                    for it in result.schedules[i].operations
                ],
            }
            for i in numbers
        ],
    }
