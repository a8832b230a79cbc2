"""Spreads an experiment's work over the machine's cores."""

import logging
import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

Work = TypeVar("Work")
Result = TypeVar("Result")


def pool(workers: int | None = None) -> ProcessPoolExecutor:
    spawn = multiprocessing.get_context("spawn")  # Not forked: this process may have gRPC's threads running.
    return ProcessPoolExecutor(workers, spawn, initializer=logging.disable, initargs=(logging.WARNING,))


def each(function: Callable[[Work], Result], work: Iterable[Work]) -> Iterator[Result]:
    with pool() as workers:
        yield from workers.map(function, work)
