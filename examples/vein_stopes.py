"""Write the drillholes of a synthetic gold vein, which dips 65° east and pinches and swells."""

from pathlib import Path

import numpy as np

ORIGIN = np.array([452_000, 6_310_000, 900])
DIP, HOLE_DIP = np.radians(65), np.radians(45)
rng = np.random.default_rng(1859)
collars, surveys = ["hole,x,y,z"], ["hole,depth,azimuth,dip"]
assays = ["hole,from,to,rock,Au"]

for number, (section, fan) in enumerate(np.ndindex(9, 7), 1):
    north, depth = 25 * section + rng.normal(0, 2), 15 + 25 * fan + rng.normal(0, 2)
    # A shoot, where the vein is both thicker and richer, plunges to the north.
    shoot = np.exp(-(((north - 30 - 0.8 * depth) / 55) ** 2))
    thickness = (0.8 + 4.5 * shoot) * rng.lognormal(0, 0.12)
    east = depth / np.tan(DIP) + 2 * np.sin(north / 45) + depth / np.tan(HOLE_DIP)
    middle, half = depth / np.sin(HOLE_DIP), thickness / np.sin(DIP + HOLE_DIP) / 2
    hole = f"V{number:02}"
    collars.append("{},{:.2f},{:.2f},{:.2f}".format(hole, *np.add(ORIGIN, (east, north, 0))))
    surveys.append(f"{hole},0,270,-45")
    ends = [0, *np.linspace(middle - half, middle + half, round(2 * half) + 2), middle + 15]
    for position in range(len(ends) - 1):
        is_vein = 0 < position < len(ends) - 2
        gold = (2 + 9 * shoot if is_vein else 0.05) * rng.lognormal(-0.08, 0.4)
        interval = f"{ends[position]:.2f},{ends[position + 1]:.2f}"
        assays.append(f"{hole},{interval},{'vein' if is_vein else 'andesite'},{gold:.2f}")

folder = Path(__file__).parent / "data"
folder.mkdir(exist_ok=True)
for name, lines in {"collar": collars, "survey": surveys, "assay": assays}.items():
    (folder / f"vein_{name}.csv").write_text("\n".join([*lines, ""]))
