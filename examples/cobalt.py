"""Write a synthetic nickel laterite in which only one hole in four was assayed for cobalt."""

from pathlib import Path

import numpy as np

rng = np.random.default_rng(1973)
xy = 25 * np.indices((24, 24)).reshape(2, -1).T + rng.uniform(-8, 8, (576, 2))
distances = np.linalg.norm(xy[:, None] - xy, axis=2)


def field(reach: float, nugget: float) -> np.ndarray:
    """Standard normal values at the holes, with an exponential covariance."""
    covariance = (1 - nugget) * np.exp(-3 * distances / reach) + nugget * np.eye(len(xy))
    return np.linalg.cholesky(covariance) @ rng.normal(size=len(xy))


# Cobalt sits in the manganese oxides, and follows nickel more loosely.
oxides, enrichment = field(120, 0.2), field(220, 0.1)
cobalt = 900 * np.exp(0.3 * (0.8 * oxides + 0.45 * enrichment + 0.4 * field(80, 0.4)))
manganese, nickel = 0.7 * np.exp(0.35 * oxides), 1.25 * np.exp(0.18 * enrichment)
is_assayed = rng.random(len(xy)) < 0.25

folder = Path(__file__).parent / "data"
folder.mkdir(exist_ok=True)
places = [f"{702_000 + x:.1f},{221_000 + y:.1f}" for x, y in xy]
holes, reassays = ["East (m),North (m),Co_ppm,Mn_pct,Ni_pct"], ["East (m),North (m),Co_ppm"]
for i, place in enumerate(places):
    assay = f"{cobalt[i]:.0f}"
    holes.append(f"{place},{assay if is_assayed[i] else ''},{manganese[i]:.3f},{nickel[i]:.3f}")
    if not is_assayed[i]:
        reassays.append(f"{place},{assay}")
for name, lines in {"holes": holes, "reassays": reassays}.items():
    (folder / f"cobalt_{name}.csv").write_text("\n".join([*lines, ""]))
