"""`marl generate`"""

from argparse import Namespace
from pathlib import Path

from envs.files import save
from envs.files.outputs import replacing
from envs.generators import Generator
from marl.cli.printing import printable


def run(arguments: Namespace) -> int:
    generator = Generator(arguments.shop, arguments.jobs, arguments.machines, arguments.factors)
    folder, lines = Path(arguments.out), []
    # Nothing tells a generated instance from one that has been edited since, so only the same one is replaced.
    with replacing(folder, {}) as drafts:
        for instance in generator.series(arguments.count, arguments.seed):
            save(instance, drafts / (name := f"{instance.name}.json"))
            lines.append(f"{printable(folder / name)}: {len(instance.jobs)} jobs, {len(instance.machines)} machines")
    print(*lines, sep="\n")
    return 0
