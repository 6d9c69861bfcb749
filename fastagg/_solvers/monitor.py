"""Counting passes: limits, the callback and the progress bar."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.arrays import Array
from .solution import Stopped

MAX_PASSES = 5000  # of the exact solver; docs/solver.md has what hard games take
_BAR_AFTER = 1.0  # seconds: quick solves stay silent


@dataclass(frozen=True)
class Progress:
    """What the `callback` of `solve` is given after each pass.

    Attributes
    ----------
    passes : int
    residual : float
    load : (T,) ndarray
        In kW.
    seconds : float
        Since the solve began.

    Examples
    --------
    >>> seen = []
    >>> eq = fa.solve(fa.scenarios.paper(), callback=seen.append)
    >>> seen[-1].passes == eq.passes
    True
    """

    passes: int
    residual: float
    load: Array
    seconds: float


class Monitor:
    def __init__(
        self,
        tol: float,
        max_passes: int,
        time_limit: float | None = None,
        callback: Callable[[Progress], Any] | None = None,
        progress: bool | None = False,
    ) -> None:
        self.passes = 0
        self.max_passes, self.callback = max_passes, callback
        self.tol, self._time_limit, self._progress = tol, time_limit, progress
        self._started = time.perf_counter()
        self._bar: Any = None
        self._wanted_stop = False

    def check(self) -> None:
        """Call before a pass."""
        if self._wanted_stop:
            raise Stopped("the callback asked to stop")
        if self.passes >= self.max_passes:
            raise Stopped(f"max_passes={self.max_passes} was reached; raise it, or loosen tol")
        if self.passes:
            self.check_time()

    def check_time(self) -> None:
        if self._time_limit and self._seconds() > self._time_limit:
            raise Stopped(f"time_limit={self._time_limit:g} s was reached; raise it, or loosen tol")

    @property
    def may_stop(self) -> bool:
        """Whether a solve must be able to stop after any pass."""
        return self.callback is not None or self._time_limit is not None

    @property
    def is_watched(self) -> bool:
        """Whether anyone looks at the residual of a pass."""
        return self.callback is not None or self._shows_bar()

    def _shows_bar(self) -> bool:
        return bool(self._progress or (self._progress is None and self._seconds() > _BAR_AFTER))

    def record(self, residual: float, load: Callable[[], Array], passes: int = 1) -> None:
        """Call after a pass."""
        self.passes += passes
        if self.callback is not None:
            stop = self.callback(Progress(self.passes, residual, load().copy(), self._seconds()))
            self._wanted_stop = stop is True or stop is np.True_
        if self._shows_bar():
            self._draw(residual)

    def successor(self, tol: float, max_passes: int = MAX_PASSES) -> "Monitor":
        """For follow-up work within the same time limit."""
        monitor = Monitor(tol, max_passes, self._time_limit)
        monitor._started = self._started
        return monitor

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    def _draw(self, residual: float) -> None:
        """The bar counts the digits of accuracy reached."""
        if self._bar is None:
            if not self._progress and not (sys.stderr and sys.stderr.isatty()):
                self._progress = False
                return
            from tqdm import tqdm

            layout = "solving {percentage:3.0f}%|{bar}| {desc}"
            self._bar = tqdm(total=1.0, bar_format=layout, leave=False, miniters=0)
        share = np.log(np.clip(residual, self.tol, 1.0)) / np.log(self.tol)
        self._bar.set_description_str(f"pass {self.passes}, residual {residual:.0e}", refresh=False)
        self._bar.update(max(share - self._bar.n, 0.0))
