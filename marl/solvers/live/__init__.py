"""Dispatching a live shop. `floor` runs it in the simulator, and `state` is the same floor as plain data.

Whatever the simulator cannot do in place, as to take work back or drop a job, is an edit of the state, from which the
floor is then loaded again. A restart is the same with no edit.
"""

from marl.solvers.live.dispatcher import Dispatcher
from marl.solvers.live.floor import Order

__all__ = ["Dispatcher", "Order"]
