"""The files of conf/, and a user's own of the same kind."""

from pathlib import Path

from envs.agents.hierarchy import Hierarchy
from envs.errors import InputError, shown, suggest
from envs.files.text import blamed_on, read_text
from envs.files.yaml_text import parse_yaml
from envs.model.validation import build

_PACKAGE = Path(__file__).parents[1]
# A wheel carries conf/ inside the package; a checkout has it at the top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def hierarchy_file(path: Path) -> Hierarchy:
    with blamed_on(path):
        data = parse_yaml(read_text(path))
        return build(Hierarchy, {"name": path.stem} | data if isinstance(data, dict) else data)


def any_hierarchy(name_or_file: str | Path) -> Hierarchy:
    if isinstance(name_or_file, Path) or Path(name_or_file).suffix.lower() in (".yaml", ".yml"):
        return hierarchy_file(Path(name_or_file))
    files = {path.stem: path for path in sorted((CONF / "hierarchy").glob("*.yaml"))}
    if name_or_file not in files:
        raise InputError(f"unknown hierarchy {shown(name_or_file)}; {suggest(name_or_file, files)}")
    return hierarchy_file(files[name_or_file])
