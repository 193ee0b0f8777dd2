"""Loaded into test workers. The first to find a file `stall-ID` stops inside that index, and says so."""

import os
import time
from pathlib import Path

from indexledger.projections.indices.inputs import Inputs


def _stalling(inputs, index, calculate=Inputs._calculate):
    folder = Path(os.environ["STALLING"])
    try:
        (folder / f"stall-{index}").rename(folder / f"stalled-{os.getpid()}")
    except FileNotFoundError:
        return calculate(inputs, index)
    return time.sleep(600)


Inputs._calculate = _stalling
