"""`marl doctor`"""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from marl.cli.printing import printable
from marl.cluster.doctor.advice import advice
from marl.cluster.doctor.examination import of_each_node, of_this_machine
from marl.cluster.doctor.findings import Finding, checked


def run(arguments: Namespace) -> int:
    folder, failures = Path(arguments.folder).expanduser(), 0
    parts: Iterable[tuple[str, Iterable[Finding]]] = [("This machine", of_this_machine(folder))]
    for title, findings in of_each_node(arguments.address, folder) if arguments.address else parts:
        print(title)
        for verdict, subject, text in findings:
            print(printable(f"  {verdict:6}  {subject:8}  {text}"), flush=True)
            failures += verdict == "FAILED"
    if not (failures or arguments.address):
        for finding in checked("advice", advice):
            print(printable(f"Advice: {finding.text}"))
    print(f"{failures} of the checks failed" if failures else "No check failed")
    return int(failures > 0)
