"""Follows the central path of one standard form, in slices of the compiled loop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastagg_kernels import ahead
from fastagg_kernels.compiler import Array
from fastagg_kernels.interior import form, loop
from fastagg_kernels.interior.form import HIGH, LOW, PUSH_HIGH, PUSH_LOW, RANGE, WEIGHT
from fastagg_kernels.interior.tariff import TO_SLOPE

from .builder import Packed
from .system import make_system

_FIRST_POLISH = 1e-8  # of the price: the mu at which the polish is first tried
_EARLY_POLISH = 1e-5  # or, if that is more, of a weight times a range
_STIFF = 0.1  # in price over range: a higher weight brings the polish no earlier
_ROUGH_POLISH = 1e-3  # a factor on that mu where only a start is wanted
_LOOSEST = 1e-8  # the path's last steps cost so little that a looser tolerance is not used
_ENOUGH = 0.01  # of the tolerance: the polish goes on to this, for as long as it gains
_SOFT = 1e-4  # in price over range: smaller weights need finer work,
_FINEST = 1e-6  # by a factor of down to this
_SLICE = 5e6  # unknowns times steps in one call of the kernel: about a tenth of a second


class Programme(NamedTuple):
    """A standard form, with what the method must know of its sizes."""

    form: form.Form
    packed: Packed
    typical_range: float  # of a cell that can move
    stakes: float  # the sum of |cost| times range


class Conditioning(NamedTuple):
    """What the players' kind says about how hard the end of the path will be."""

    least_weight: float  # half the least curvature of a cell
    has_states: bool  # those have no curvature, and so tell their active set late
    rough: bool = False  # whether the result is only a start for another method


class Path(NamedTuple):
    """The settings of one attempt. The last four are as in the kernel's state."""

    first_mu: float  # in typical prices
    theta_weight: float  # a factor on the barrier of the thetas of Nash slopes
    cut: float
    overshoot: float
    dual_regularisation: float
    shrinking: float


# Nash with breakpoints is not monotone, and limits with no room strain the arithmetic, so about one
# hard game in 2,000 loses the first path. Other weights give other paths, with shorter steps.
PATHS = (
    Path(0.5, 1, 0.2, 0.07, 1e-9, 1),
    Path(3, 30, 0.5, 0.07, 1e-8, 1),
    Path(10, 1e4, 0.4, 1.0, 1e-10, 0),
    Path(30, 0.01, 0.6, 0.3, 1e-6, 0),
)
# With storage, a peak moves hundreds of rows at once. If mu falls before it has settled, it crawls,
# and on a long timeline one month can take the whole allowance for overshoot.
CAREFUL_PATH = Path(0.5, 1, 0.3, 0.001, 1e-10, 0)


class PathFollower:
    """Call `start`, and then `advance` until its status is no longer `loop.GOING`.

    `relinearise` is for a form with a part that only Python can evaluate. It is given the point
    before each measurement, and rewrites the form's tangent there.
    """

    def __init__(
        self,
        programme: Programme,
        conditioning: Conditioning,
        tol: float,
        relinearise: Callable[[Array], None] | None = None,
    ) -> None:
        ahead.expect(ahead.INTERIOR)
        self.tol = min(tol, _LOOSEST)
        self._programme = programme
        self._conditioning = conditioning
        self._relinearise = relinearise
        self._form = programme.form
        self._system = make_system(programme.form, programme.packed)
        self._first_point = programme.form.unknowns[WEIGHT].copy()  # where the builder left it
        width = len(self._first_point)
        self._points = np.zeros((3, 5, width))
        self._work = np.zeros((form.WORK, width))
        self._state = np.zeros(loop.STATE)
        #: So many steps are short enough for Python to see Ctrl-C between them.
        self.steps_per_slice = max(int(_SLICE / width), 1)

    @property
    def is_polished(self) -> bool:
        """Whether `point` has exact bounds. A point on the path lies inside all of them."""
        return bool(self._state[loop.ROUND] > 0)

    @property
    def point(self) -> Array:
        return self._points[loop.POLISHED if self.is_polished else loop.PATH]

    @property
    def steps(self) -> int:
        return int(self._state[loop.STEPS])

    @property
    def residual(self) -> float:
        """As it was last measured."""
        return float(self._state[loop.RESIDUAL])

    def bound_multipliers(self) -> Array:
        """Minus each unknown's gradient: positive where its upper bound holds it back."""
        unknowns = self._form.unknowns
        curvature_part = unknowns[form.CURVATURE] * self.point[LOW]
        return self._work[form.PULL] - unknowns[form.COST] - curvature_part

    def diverging_multipliers(self, status: int) -> Array:
        """The same along a likely proof of infeasibility, after a path that ended with `status`.

        Multipliers soar along a proof. If no step has shown it, their sum may.
        """
        return self._work[form.STEP_PULL if status == loop.INFEASIBLE else form.PULL]

    def start(self, path: Path) -> None:
        """Goes to the form's own start, with multipliers that put it on the path."""
        weights = self._set_barrier_weights(path)
        # A peak charge, shortfall or wear can dwarf the tariff, and the first mu must outweigh it.
        mu = path.first_mu * max(self._form.price, self._programme.stakes / weights.sum())
        point = self._points[loop.PATH]
        point[LOW] = self._first_point
        np.subtract(self._form.unknowns[RANGE], self._first_point, out=point[HIGH])
        np.divide(mu * weights, point[LOW : HIGH + 1], out=point[PUSH_LOW : PUSH_HIGH + 1])
        point[form.Y] = 0.0
        self._work[form.PULL] = 0.0

        state = self._state
        state[loop.RESIDUAL :] = 0.0
        state[loop.WEIGHTS] = 2 * weights.sum()
        state[loop.CUT] = path.cut
        state[loop.OVERSHOOT] = path.overshoot
        state[loop.DUAL] = path.dual_regularisation
        state[loop.SHRINKS] = path.shrinking
        state[loop.MU] = mu
        state[loop.PRICE] = self._form.price
        state[loop.LENGTH] = 1.0
        state[loop.MARK] = np.inf
        state[loop.LEAST] = np.inf
        self._set_accuracy()
        if self._relinearise is not None:
            self.measure()

    def _set_barrier_weights(self, path: Path) -> Array:
        """Each unknown's is its range, but at most that of a typical cell. Returns them."""
        unknowns = self._form.unknowns
        tariff = self._form.tariff
        weights = unknowns[WEIGHT]
        np.minimum(unknowns[RANGE], self._programme.typical_range, out=weights)
        thetas = tariff.kinks[0][tariff.bends[TO_SLOPE] != 0]
        weights[thetas] = path.theta_weight * unknowns[RANGE, thetas] ** 2 / self._form.load
        return weights

    def _set_accuracy(self) -> None:
        """Says when to polish, and how far."""
        state = self._state
        price = self._form.price
        # The smaller a weight is, the further a small residual can leave the load from its place.
        stiffness = self._conditioning.least_weight * self._programme.typical_range / price
        finer = min(max(stiffness / _SOFT, _FINEST), 1.0) if stiffness else 1.0
        state[loop.PRIMAL] = finer
        state[loop.ENOUGH] = finer * _ENOUGH * self.tol
        polish_at = finer * _FIRST_POLISH
        if not self._conditioning.has_states:  # curvature tells the active set early
            polish_at = max(polish_at, _EARLY_POLISH * min(stiffness, _STIFF))
        state[loop.POLISH_AT] = polish_at * price
        if self._conditioning.rough:  # a longer path is cheaper than rounds of the polish
            state[loop.ENOUGH] = np.inf
            state[loop.POLISH_AT] *= _ROUGH_POLISH

    def _run(self, steps: int) -> int:
        """With no steps, the kernel measures the residual."""
        if self._relinearise is not None and not steps:
            self._relinearise(self.point)
        arrays = self._points, self._work, self._state
        return int(loop.run(self._form, self._system, *arrays, self.tol, steps))

    def advance(self, steps: int) -> int:
        """Takes at most so many steps, and returns the kernel's status."""
        status = self._run(steps)
        if status != loop.SOLVED_BEFORE:
            return status
        self._points[loop.POLISHED] = self._points[loop.BEST]
        self._state[loop.ROUND] = 1
        self._run(0)
        return loop.SOLVED

    def measure(self) -> int:
        """Renews `residual`, and returns the status. It does not change the path's rounding."""
        if self.is_polished:
            return self._run(0)
        pull = self._work[form.PULL].copy()
        status = self._run(0)
        self._work[form.PULL] = pull
        return status

    def settle(self) -> None:
        """Makes `point` the best to show after a stop: the polish's only if that has got far."""
        if not self.residual < self._state[loop.MU] ** 0.5:
            self._state[loop.ROUND] = 0
        self._run(0)
