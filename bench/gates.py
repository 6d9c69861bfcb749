"""Gates that follow the figures in docs/speed.md, so that none is far from its measurement."""

import re
from pathlib import Path

import llvmlite.binding

PAGE = Path(__file__).parent.parent / "docs/speed.md"
TIME_ROOM, MEMORY_ROOM = 1.5, 1.2


def _row(name):
    """The line of the page's tables with this name: its figure, its target and what it needs."""
    pattern = rf"^\| {re.escape(name)} \| ([\d.,]+) \|[^|]*\| (\w+) \|$"
    found = re.search(pattern, PAGE.read_text("utf-8"), re.M)
    assert found, f"docs/speed.md has no row named {name!r}"
    return found


class Gates:
    """With `smoke`, a gate only looks its row up. With `record`, it rewrites that row's figure."""

    def __init__(self, smoke, record):
        self.smoke, self.record, self.lines = smoke, record, []

    def at_least(self, name, ratio, detail=""):
        self._check(name, ratio, 1 / TIME_ROOM, detail)

    def at_most(self, name, ratio, detail=""):
        self._check(name, ratio, TIME_ROOM, detail)

    def memory(self, name, value, detail=""):
        self._check(name, value, MEMORY_ROOM, detail)

    def _check(self, name, value, room, detail):
        row = _row(name)
        if self.smoke:
            return
        bound, needs = room * float(row[1].replace(",", "")), row[2].lower()
        self.lines.append(f"{name}: {value:.3g} (gate {bound:.3g}, needs {needs}) {detail}")
        if self.record:
            figure = f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
            text = row.string[: row.start(1)] + figure + row.string[row.end(1) :]
            PAGE.write_text(text, "utf-8")
        elif needs == "any" or llvmlite.binding.get_host_cpu_features().get(needs):
            assert value <= bound if room > 1 else value >= bound, self.lines[-1]
