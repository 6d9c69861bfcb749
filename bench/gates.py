"""The gates, which are the rows of gates.csv. Run this module to write them into docs/speed.md."""

import csv
import re
from pathlib import Path

import llvmlite.binding

DATA, PAGE = Path(__file__).with_suffix(".csv"), Path(__file__).parent.parent / "docs/speed.md"
TIME_ROOM, MEMORY_ROOM = 1.5, 1.2


def read_rows():
    with DATA.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rounded(value):
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def page_with(rows):
    """The page's text, with each table that follows a comment written anew."""

    def table(found):
        own = [row for row in rows if row["table"] == found[2]]
        columns = ["figure", "limit"] if any(row["limit"] for row in own) else ["figure"]
        lines = [["Case", "Measured", "Limit"][: 1 + len(columns)], ["---"] * (1 + len(columns))]
        for row in own:
            lines.append([row["case"], *(row[c] and f"{float(row[c]):,g}" for c in columns)])
        return found[1] + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    return re.sub(r"(<!-- gates: (\S+) -->\n\n)(?:\|.*\n)*", table, PAGE.read_text("utf-8"))


class Gates:
    """With `smoke`, a gate only looks its row up. With `record`, it rewrites that row."""

    def __init__(self, smoke, record):
        self.smoke, self.record, self.lines = smoke, record, []

    def at_least(self, name, ratio, detail="", limit=None):
        self._check(name, ratio, 1 / TIME_ROOM, detail, limit)

    def at_most(self, name, ratio, detail=""):
        self._check(name, ratio, TIME_ROOM, detail)

    def memory(self, name, value, detail=""):
        self._check(name, value, MEMORY_ROOM, detail)

    def _check(self, name, value, room, detail, limit=None):
        rows = read_rows()
        row = next((row for row in rows if row["case"] == name), None)
        assert row, f"{DATA.name} has no row named {name!r}"
        if self.smoke:
            return
        bound, needs = room * float(row["figure"]), row["needs"].lower()
        self.lines.append(f"{name}: {value:.3g} (gate {bound:.3g}, needs {needs}) {detail}")
        if self.record:
            row.update(figure=rounded(value), limit=rounded(limit) if limit else "")
            with DATA.open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list(row), lineterminator="\n")
                writer.writeheader()
                writer.writerows(rows)
            PAGE.write_text(page_with(rows), "utf-8")
        elif needs == "any" or llvmlite.binding.get_host_cpu_features().get(needs):
            assert value <= bound if room > 1 else value >= bound, self.lines[-1]


if __name__ == "__main__":
    PAGE.write_text(page_with(read_rows()), "utf-8")
