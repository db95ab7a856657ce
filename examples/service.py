"""A Dispatcher as a small service, which can be stopped at any moment and started again, even under another policy.

It reads one call a line as JSON, and answers with one line. Its state is on disk before it answers. So if the answer
to a dispatch is lost, ask for the `plan`: the same dispatch again would not repeat its orders.

    python examples/service.py floor.json edd
    {"call": "arrive", "job": {"id": "shaft", "due": 9, "operations": [{"times": {"lathe": 3}}]}}
    {"call": "dispatch", "now": 0}
    {"call": "complete", "job": "shaft", "operation": 1, "time": 3.5}
"""

import json
import os
import sys
from pathlib import Path

import marl

MACHINES = [{"id": "lathe"}, {"id": "mill"}, {"id": "old mill"}]
CALLS = {"arrive", "cancel", "amend", "amend_setups", "breakdown", "repair", "overrun", "complete"}
CALLS |= {"dispatch", "running", "plan", "explain"}


def save(shop: marl.Dispatcher, path: Path) -> None:
    """Whole or not at all, so that a crash leaves the state from before the call."""
    draft = path.with_name(f"{path.name}.new")
    with draft.open("w") as file:
        json.dump(shop.state(), file)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def answer(shop: marl.Dispatcher, request: object) -> list[dict]:
    if not isinstance(request, dict) or (call := request.pop("call", None)) not in CALLS:
        raise marl.InputError(f"give an object whose `call` is one of {', '.join(sorted(CALLS))}")
    jobs = [request.pop("job", None)] if call == "arrive" else []
    return [dict(row) if call == "plan" else row._asdict() for row in getattr(shop, call)(*jobs, **request) or []]


def serve(path: Path, method: str) -> None:
    if path.exists():
        shop = marl.Dispatcher.restore(json.loads(path.read_text()), method)
    else:
        shop = marl.Dispatcher(MACHINES, method, objectives=["tardiness"])
    for line in sys.stdin:
        try:
            reply = {"result": answer(shop, json.loads(line)), "next_time": shop.next_time()}
        except (marl.InputError, json.JSONDecodeError, TypeError) as error:
            reply = {"error": str(error)}
        save(shop, path)
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else "policy")
