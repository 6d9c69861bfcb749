"""`Picture`: a chart of the report, which is drawn only when somebody asks for it."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Size(NamedTuple):
    """In inches."""

    width: float
    height: float


#: Two of either size fit side by side on the page, and one suits a phone.
SMALL = Size(5.6, 3.6)
TALL = Size(5.6, 4.4)
#: As wide as the page.
WIDE = Size(9, 5.6)

_DOTS_PER_INCH = 120
_MATPLOTLIB_LOCK = threading.Lock()  # Matplotlib's settings belong to the whole process


@dataclass(frozen=True)
class Picture:
    """A chart, and what the report says about it.

    Attributes
    ----------
    name : str
        The name that `plot` takes.
    description : str
        The text that stands in for the image, as for a screen reader.
    size : Size
    draw : callable
        Draws the chart on an empty figure.
    is_saved : bool
        Whether it is also written as a file, `<name>.png`.
    """

    name: str
    description: str
    size: Size
    draw: Callable[[Figure], None]
    is_saved: bool = False

    def draw_on(self, figure: Figure | None = None) -> Figure:
        """Draws on this figure, or on a new one of pyplot's, and returns the figure."""
        import matplotlib

        if figure is None:
            import matplotlib.pyplot as plt

            figure = plt.figure(figsize=self.size, layout="constrained")
        # The look matches that of `Equilibrium.plot`.
        with (
            _MATPLOTLIB_LOCK,
            matplotlib.rc_context(
                {
                    "text.parse_math": False,  # a currency may be a dollar sign
                    "axes.spines.top": False,
                    "axes.spines.right": False,
                    "legend.frameon": False,
                    "legend.fontsize": 9,
                    "legend.borderaxespad": 0.2,
                }
            ),
        ):
            self.draw(figure)
        return figure

    def png(self) -> bytes:
        """The chart as the bytes of a PNG file. It leaves pyplot and its windows alone."""
        from matplotlib.figure import Figure

        figure = self.draw_on(Figure(self.size, layout="constrained"))
        file = io.BytesIO()
        with _MATPLOTLIB_LOCK, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the font may lack a currency
            figure.savefig(file, format="png", dpi=_DOTS_PER_INCH)
        return file.getvalue()
