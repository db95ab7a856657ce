"""The files in which one instance's result is written, and how each is known again."""

import zipfile
from pathlib import Path
from typing import NamedTuple

from envs.files import save
from envs.files.outputs import IsOurs, begins_with, replacing
from envs.files.sheets.results import write_result_csv, write_result_workbook
from envs.model.instance import Instance
from envs.model.schedule import Result, Task


def _is_our_workbook(path: Path) -> bool:
    """A spreadsheet program leaves its mark on one that a person has saved again."""
    try:
        with zipfile.ZipFile(path) as book:
            sheets, about = book.read("xl/workbook.xml"), book.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False
    ours = sheets.count(b"<sheet ") == 2 and b'name="schedules"' in sheets and b'name="objectives"' in sheets
    return ours and b">openpyxl<" in about and b"lastModifiedBy" not in about


# Matplotlib dates its charts unless it is told not to, as we do.
_CHART = begins_with(r"<\?xml[^>]*>\s*<!DOCTYPE svg(?:(?!<dc:date>).){0,1000}<dc:title>Matplotlib ")
_KINDS: dict[str, IsOurs] = {
    ".json": begins_with(r'\{\n "format": "schedule/1",\n "instance": [^\n]*\n "method": "[^"]'),
    ".csv": begins_with(",".join(["schedule", *Task.model_fields]) + r"(,step)?\r\n"),
    ".xlsx": _is_our_workbook,
    ".gantt.svg": _CHART,
    ".pareto.svg": _CHART,
    ".html": begins_with(r"<!doctype html>.{0,300}default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-"),
}


class ResultFiles(NamedTuple):
    folder: Path
    stem: str
    plots: bool = True
    workbook: bool = False

    @property
    def kinds(self) -> dict[str, IsOurs]:
        """Those that it may write."""
        ends = [".json", ".csv", *[".xlsx"] * self.workbook, *[".gantt.svg", ".pareto.svg", ".html"] * self.plots]
        return {self.stem + end: _KINDS[end] for end in ends}

    def write(self, instance: Instance, result: Result) -> list[Path]:
        with replacing(self.folder, {self.stem + end: kind for end, kind in _KINDS.items()}) as drafts:
            path = {end: drafts / (self.stem + end) for end in _KINDS}
            save(result, path[".json"])
            write_result_csv(path[".csv"], result, instance)
            if self.workbook:
                write_result_workbook(path[".xlsx"], result, instance)
            if self.plots:
                from envs.charts.gantt import save_gantt
                from envs.charts.output import save_figure
                from envs.charts.page import save_page
                from envs.charts.pareto import pareto

                save_page(instance, result, path[".html"])
                save_gantt(instance, result.schedules[0], path[".gantt.svg"])
                if len(result.schedules) > 1:
                    save_figure(pareto(result), path[".pareto.svg"])
            return [self.folder / it.name for it in path.values() if it.exists()]
