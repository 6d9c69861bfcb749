"""Solves the paper's game and draws it. Usage: python paper.py [PICTURE]"""

import sys
import time
from pathlib import Path

import fastagg as fa

game = fa.scenarios.paper(n_players=2000)
fa.solve(game)  # the first call loads or compiles the kernels
started = time.perf_counter()
eq = fa.solve(game, concept="nash")
print(f"{eq} in {1e3 * (time.perf_counter() - started):.1f} ms")
assert fa.verify(game, eq.actions, eq.shadow_price).ok

picture = Path(sys.argv[1] if len(sys.argv) > 1 else "paper.png")
picture.parent.mkdir(parents=True, exist_ok=True)
eq.plot().figure.savefig(picture, dpi=130)
print(f"Verified. The picture is {picture}")
