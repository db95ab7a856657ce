"""Running the files and modules that hold plug-ins, here and on other machines."""

import importlib
import linecache
import pickle
import secrets
import sys
import tokenize
import types
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import cloudpickle

from envs.errors import shown
from envs.plugins import registry
from envs.plugins.component import PluginError, fault

# The source of each file that has run, by its absolute path.
SOURCES: dict[str, str] = {}
# Files whose source came from another process. What is at their path here, if anything, may be another version.
_RECEIVED: set[str] = set()
_THIS_PROCESS = secrets.token_hex(8)


def load_plugins(*sources: str | Path) -> list[str]:
    """Run the files or import the modules that register plug-ins, as `--plugin` does.

    Args:
        *sources: Paths of Python files, or names of modules, which may be in the working folder.

    Returns:
        The sources, with each file's path made absolute.

    Raises:
        InputError: One cannot be found, or raises.
    """
    return [_load(source) for source in sources]


def _load(source: str | Path) -> str:
    text = str(source)
    if isinstance(source, str) and all(part.isidentifier() for part in text.split(".")) and not text.endswith(".py"):
        if not Path(f"{text}.py").is_file() or text in sys.modules:
            _import(text)
            return text
        text += ".py"
    path = Path(text).expanduser().absolute()
    if str(path) not in _RECEIVED:
        try:
            with tokenize.open(path := path.resolve()) as file:
                code = file.read()
        except (OSError, SyntaxError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise PluginError(f"the plug-in {text!r} cannot be read ({reason}); give a Python file") from None
        _run(str(path), code)
    return str(path)


def _import(name: str) -> None:
    _search_also([str(Path.cwd())])
    try:
        importlib.import_module(name)
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise PluginError(f"the plug-in {shown(name)} is no module; install it, or give a file's path") from None
        raise PluginError(f"the plug-in {shown(name)} raised {fault(error, None)}") from error


def _run(path: str, code: str) -> None:
    if SOURCES.get(path) == code:
        return
    # Not under the file's own name, which may be that of a library.
    module = types.ModuleType(f"shopmarl_plugin_{zlib.crc32(path.encode(errors='replace')):08x}")
    module.__file__, sys.modules[module.__name__] = path, module
    # For tracebacks, and for libraries that read a class's source.
    linecache.cache[path] = len(code), None, code.splitlines(keepends=True), path
    _search_also([str(Path(path).parent)])
    SOURCES.pop(path, None)
    try:
        exec(compile(code, path, "exec"), module.__dict__)
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"the plug-in {shown(Path(path).name)} raised {fault(error, path)}") from error
    SOURCES[path] = code


def _search_also(folders: Iterable[str]) -> None:
    """Last, so that a user's file hides no library."""
    sys.path += [folder for folder in folders if folder not in sys.path]
    importlib.invalidate_caches()


def receive(sources: Mapping[str, str]) -> None:
    for path, code in sources.items():
        _run(path, code)
        _RECEIVED.add(path)


@dataclass(frozen=True)
class PluginBundle:
    """This process's plug-ins, for a worker that may not see their files. Those of a notebook travel as pickles."""

    sender: str
    sources: dict[str, str]
    folders: list[str]
    components: dict[str, bytes]

    @staticmethod
    def of(used: Iterable[registry.Component]) -> "PluginBundle":
        components, files = {}, set()
        for component in (it for it in used if not it.built_in):
            files |= {component.file, getattr(sys.modules.get(component.target.__module__), "__file__", None)}
            try:
                components[str(component)] = cloudpickle.dumps(component)
            except Exception as error:
                cure = "put it in a file, and name that in plugins="
                raise PluginError(f"{component} cannot be sent to workers ({fault(error, None)}); {cure}") from None
        folders = [str(Path(folder).absolute()) for folder in sys.path] if components else []
        return PluginBundle(
            _THIS_PROCESS, {path: SOURCES[path] for path in SOURCES if path in files}, folders, components
        )

    def unpack(self) -> None:
        if self.sender == _THIS_PROCESS or not self.components:
            return
        _search_also(folder for folder in self.folders if Path(folder).is_dir())
        receive(self.sources)
        for name, pickled in self.components.items():
            try:
                registry.add(pickle.loads(pickled))
            except Exception as error:
                cure = "install its package on every node, or name its file in plugins="
                raise PluginError(f"{name} cannot be loaded on a worker ({fault(error, None)}); {cure}") from None
