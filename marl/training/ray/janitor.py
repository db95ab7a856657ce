"""A script: when its input closes, it ends the processes that it was given, and removes a folder.

If a run is killed, the kernel ends Ray's raylet, but the raylet's agents spend a minute on reporting that.
"""

import shutil
import sys
from contextlib import suppress

import psutil

if __name__ == "__main__":
    folder, *numbers = sys.argv[1:]
    # psutil never signals a later process that has the same number.
    family = [it for it in psutil.process_iter() if str(it.pid) in numbers]
    sys.stdin.read()
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(family, timeout=2)
    shutil.rmtree(folder, ignore_errors=True)
