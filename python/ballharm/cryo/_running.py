"""Running chunks in order, here or on a Dask cluster, and the state from which a killed run resumes."""

import contextlib
import logging
import sys
import time
import warnings
import zipfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from .._output import whole_file
from ..context import thread_limit

Job = TypeVar("Job")
Chunk = TypeVar("Chunk")

log = logging.getLogger("ballharm.cryo")
log.parent = logging.getLogger("ballharm.tomo")  # so that a handler under either name hears it


class Runner(contextlib.ExitStack):
    """Here, one thread reads while another computes, if two may run. ``poll`` may raise to stop."""

    def __init__(self, scheduler: Any, poll: Callable[[], None] | None) -> None:
        super().__init__()
        self._poll, self._is_local = poll or (lambda: None), scheduler is None
        self._executor, self._threads = scheduler, min(thread_limit(), 2)
        if scheduler is None:
            self._executor = self.enter_context(ThreadPoolExecutor(self._threads))
        elif isinstance(scheduler, str):
            from distributed import Client

            self._executor = self.enter_context(Client(scheduler, set_as_default=False))

    def _share(self, job: Any) -> Any:
        """As a task, which the scheduler can repeat if the workers that hold it die."""
        if self._is_local:
            return job
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(lambda: job, pure=False)

    def _submit(self, function: Callable[..., Any], job: Any, chunk: Any) -> Any:
        if self._is_local:
            return self._executor.submit(function, job, chunk)
        return self._executor.submit(lambda own: function(own, chunk), job, pure=False)

    def _ahead(self) -> int:
        return (
            2 * self._threads - 1 if self._is_local else 2 * int(sum(self._executor.nthreads().values())) + 2
        )

    def _result(self, future: Any) -> Any:
        if not self._is_local:
            from distributed import KilledWorker

            if future.cancelled() or isinstance(future.exception(), KilledWorker):
                raise ConnectionError(
                    "the cluster dropped a chunk, or its workers kept dying on it: see their logs"
                )
        return future.result()

    def map(self, function: Callable[[Job, Chunk], Any], job: Job, chunks: Iterable[Chunk]) -> Iterator[Any]:
        """Only a few chunks are ever under way, so memory is bounded."""
        shared, waiting = self._share(job), iter(chunks)
        running: deque[Any] = deque()
        try:
            while True:
                for _, chunk in zip(range(self._ahead() - len(running)), waiting, strict=False):
                    running.append(self._submit(function, shared, chunk))
                if not running:
                    return
                self._poll()
                while not running[0].done():
                    time.sleep(0.005)
                    self._poll()
                yield self._result(running.popleft())
        finally:
            for future in running:
                future.cancel()


def progress_bar(shown: bool, total: int, done: int) -> Any:
    """A log file gets few updates."""
    interval = 0.2 if sys.stderr.isatty() else 30
    return tqdm(
        total=total, initial=done, unit=" particles", disable=not shown, mininterval=interval, smoothing=0.1
    )


class Checkpoint:
    """Arrays saved beside an output, for a run with the same ``key``."""

    def __init__(self, output: Path, key: str) -> None:
        self.path, self._key, self._due = output.with_name(f"{output.name}.resume"), key, time.monotonic() + 1

    def load(self) -> dict[str, Any]:
        if not self.path.exists():
            return {}
        with (
            contextlib.suppress(ValueError, KeyError, EOFError, zipfile.BadZipFile),
            np.load(self.path) as saved,
        ):
            if saved["key"] == self._key:
                return {name: saved[name] for name in saved if name != "key"}
        log.warning("%s is damaged, or is from other inputs or options, so the run starts afresh", self.path)
        return {}

    def save_if_due(self, state: dict[str, Any]) -> None:
        """Saving takes at most a fiftieth of the time."""
        start = time.monotonic()
        if start >= self._due:
            with whole_file(self.path) as partial, open(partial, "wb") as file:
                np.savez(file, key=self._key, **state)
            self._due = time.monotonic() + max(1, 50 * (time.monotonic() - start))
