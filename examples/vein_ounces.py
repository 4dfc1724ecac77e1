"""Write the logs of a synthetic gold vein inside its halo, and the truth that they sample.

The vein is about 2 m thick, dips 60° east, bends along strike and pinches out all around.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

ORIGIN = np.array([452_000, 6_310_000, 900])
DIP = np.radians(60)
DOWN_DIP, POLE = np.array([np.cos(DIP), 0, -np.sin(DIP)]), np.array([np.sin(DIP), 0, np.cos(DIP)])
DOWN_HOLE = np.array([-np.cos(np.radians(55)), 0, -np.sin(np.radians(55))])
HALO = 6


def bend(north: Any, down: Any) -> Any:
    return 4 * np.sin(north / 70) + 2 * np.cos(down / 50)


def thickness(north: Any, down: Any) -> Any:
    rim = 1 - ((north - 200) / 185) ** 2 - ((down - 160) / 130) ** 2
    return 3 * np.sqrt(np.maximum(rim, 0)) * (1 + 0.2 * np.sin(north / 35 + down / 45))


def gold(north: Any, down: Any) -> Any:
    """A shoot plunges to the north."""
    return 3 + 9 * np.exp(-(((north - 80 - 0.7 * down) / 70) ** 2))


rng = np.random.default_rng(1851)
collars, surveys, assays = ["hole,x,y,z"], ["hole,depth,azimuth,dip"], ["hole,from,to,rock,Au"]
for number, node in enumerate(np.ndindex(17, 12), 1):
    north, down = 25 * np.array(node) + (0, 20) + rng.normal(0, 2, 2)
    aim = down * DOWN_DIP + (0, north, 0)
    collar, hole = aim - aim[2] / DOWN_HOLE[2] * DOWN_HOLE, f"V{number:03}"
    depths = np.arange(0, aim[2] / DOWN_HOLE[2] + 20, 0.01)
    places = collar + (depths[:, None] + 0.005) * DOWN_HOLE
    along = north, places @ DOWN_DIP
    beyond = np.abs(places @ POLE - bend(*along)) - thickness(*along) / 2
    rocks = np.select([beyond < 0, beyond < HALO], ["vein", "halo"], "andesite")
    contacts = [0, *np.flatnonzero(rocks[1:] != rocks[:-1]) + 1, len(depths) - 1]
    for top, bottom in pairwise(contacts):
        rock, middle = rocks[top], along[1][(top + bottom) // 2]
        grade = {"vein": gold(north, middle), "halo": 0.4, "andesite": 0.02}[rock]
        cuts = np.linspace(top, bottom, (bottom - top) // 40 + 2 if rock == "vein" else 2) / 100
        for start, end in pairwise(cuts):
            assay = grade * rng.lognormal(-0.045, 0.3)
            assays.append(f"{hole},{start:.2f},{end:.2f},{rock},{assay:.2f}")
    collars.append("{},{:.2f},{:.2f},{:.2f}".format(hole, *ORIGIN + collar))
    surveys.append(f"{hole},0,270,-55")

# The truth is a long section in the vein's own plane, in squares of 2 m.
north, down = 2.0 * np.indices((200, 160)).reshape(2, -1) + 1
squares = zip(north, down, thickness(north, down), gold(north, down), strict=True)
truth = ["x,y,thickness,Au", *("{:g},{:g},{:.4f},{:.4f}".format(*square) for square in squares)]

folder = Path(__file__).parent / "data"
folder.mkdir(exist_ok=True)
for name, lines in {"collar": collars, "survey": surveys, "assay": assays, "truth": truth}.items():
    (folder / f"ounces_{name}.csv").write_text("\n".join([*lines, ""]))
