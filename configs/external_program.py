"""Stands for a Fortran solver: it reads a fixed-width card and writes a rod's stress."""

import math
import sys
from pathlib import Path

card = Path(sys.argv[1]).read_text().splitlines()[1]
load, diameter = float(card[:12]), float(card[12:24])
stress = load / (math.pi * diameter**2 / 4)
Path("rod.out").write_text(f"STRESS = {stress:.9E}\n".replace("E+", "D+"))
