"""Load the numerical libraries quickly, for a command that needs them all."""

import gc
import sys
from importlib import import_module


def load_libraries() -> None:
    """Keep them from the garbage collector, which would add a third to a short command.

    Call it before any of the user's code is loaded: what is frozen is never collected.
    """
    if "failprob.study" in sys.modules:
        return
    gc.disable()
    try:
        import_module("failprob.study")
        gc.freeze()
    finally:
        gc.enable()
