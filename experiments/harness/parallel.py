"""Spreads an experiment's work over the machine's cores."""

import logging
import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

Work = TypeVar("Work")
Result = TypeVar("Result")


def each(function: Callable[[Work], Result], work: Iterable[Work]) -> Iterator[Result]:
    spawn = multiprocessing.get_context("spawn")  # Not forked: this process may have gRPC's threads running.
    with ProcessPoolExecutor(
        mp_context=spawn, initializer=logging.disable, initargs=(logging.WARNING,)
    ) as pool:
        yield from pool.map(function, work)
