"""`rerun=RUN`: the settings of a new run that repeats another."""

import tokenize
from collections.abc import Sequence
from pathlib import Path

from envs.errors import InputError
from marl.config.settings import Settings
from marl.config.words import key_of, quoted
from marl.runs.code import copy_of, digest
from marl.runs.consent import is_agreed
from marl.runs.copies import on_copies
from marl.runs.resuming import BUDGETS, stored_settings
from marl.runs.writing import WrittenFolder


def repeated(source: Path, overrides: Sequence[str]) -> tuple[Settings, list[str]]:
    """From a run's folder or its config.yaml. Also returns the keys that the user chose."""
    run = WrittenFolder(source.parent if source.is_file() else source)
    run.config = source if source.is_file() else run.config
    stored, record, words = run.read_config(), run.record(), list(overrides)
    named = set(map(key_of, words))
    if named.isdisjoint(BUDGETS) and all(stored["train"].get(key) is None for key in ("iterations", "operations")):
        # The same time would give other iterations. Only the metrics of earlier releases tell them.
        done = record.get("iterations_done", run.last_metrics()["iteration"] if run.trained else None)
        words += [f"train.iterations={done}"] * (type(done) is int)
    if "plugins" not in named and (sources := _agreed_plugins(run, stored.get("plugins") or [])):
        words.append(f"plugins=[{','.join(map(quoted, sources))}]")
    if run.instances.is_dir():
        stored["shop"] |= on_copies(run.path, stored["shop"])
    return stored_settings(run, stored, words, "a rerun", also=("seed",)), [*record.get("chosen", ())]


def _agreed_plugins(run: WrittenFolder, sources: Sequence[str]) -> list[str]:
    """As the run had them: a file that has since changed or gone is replaced by its copy. None if it kept no copies."""
    record, found, agreed = run.record(), [], True
    if "code" not in record:
        return []
    for source in sources:
        path = token = source
        if version := record["code"]["files"].get(source):
            same = [it for it in (Path(source), copy_of(run, version, source)) if _version(it) == version]
            if not same:
                raise InputError(f"{source}: has changed or gone, and the run has no copy; give --plugin FILE")
            path, token = str(same[0]), version
        found.append(path)
        agreed &= is_agreed(record.get("id"), "code", token)
    if not agreed:
        raise InputError(
            f"{run.config}: plugins: is code that you did not start this run with; if you trust it, name it yourself "
            f"with {' '.join(f'--plugin {it!a}' for it in found)}"
        )
    return found


def _version(path: Path) -> str | None:
    """Of the text that Python would run."""
    try:
        with tokenize.open(path) as file:
            return digest(file.read())
    except (OSError, SyntaxError, UnicodeError):
        return None
