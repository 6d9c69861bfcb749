"""The kind of player that docs/contributing.md adds, as that page defines it."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs/contributing.md"
_names = {"__name__": __name__}
for _code in re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.S):
    exec(_code, _names)
Pumps = _names["Pumps"]
