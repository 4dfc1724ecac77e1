"""Hold the statements of walker_recoverable.yaml to the truth. Give the folder of its results."""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

METHODS = [
    "kriging",
    "indicator_kriging",
    "uniform_conditioning",
    "localized_conditioning",
    "simulation",
]
folder = Path(sys.argv[1])


def statement(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The cutoffs, and at each the percentage of all tonnes, the grade and the metal."""
    rows = json.loads((folder / f"{name}.json").read_text())["result"]["totals"][1:]
    cutoffs, *figures = np.array(
        [[r["cutoff"], r["tonnes"], r["grade"], r["metal"]] for r in rows]
    ).T
    return cutoffs, np.array(figures) * [[100 / (260 * 300)], [1], [1]]


cutoffs, truth = statement("truth")
figure = Figure((10, 3.8), layout="constrained")
plots = figure.subplots(1, 3)
print("Tonnes (%) / grade above", *cutoffs, "| mean error (%) of tonnes, grade and metal")
print("truth", *(f"{tonnes:.1f} / {grade:.0f}" for tonnes, grade in truth[:2].T), sep=" | ")
for name in METHODS:
    found = statement(name)[1]
    errors = 100 * (found / truth - 1)
    cells = (f"{tonnes:.1f} / {grade:.0f}" for tonnes, grade in found[:2].T)
    print(name, *cells, *np.abs(errors).mean(axis=1).round(1), sep=" | ")
    for plot, error in zip(plots, errors, strict=True):
        plot.plot(cutoffs, error, marker="o", markersize=3, label=name.replace("_", " "))
for plot, title in zip(plots, ("Tonnes", "Grade", "Metal"), strict=True):
    plot.axhline(0, color="black", linewidth=0.8)
    plot.set(title=title, xlabel="Cutoff (ppm)")
plots[0].set_ylabel("Difference from the truth (%)")
figure.legend(*plots[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
figure.savefig(folder / "curves.png", dpi=90)


def grades(name: str, column: str) -> np.ndarray:
    return np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)[column]


true = grades("true_blocks", "V")
for name, column in (("kriged", "V_estimate"), ("localized", "V_localized")):
    guess = grades(name, column)
    print(
        f"{name}: a block errs by {np.sqrt(np.mean((guess - true) ** 2)):.0f} (root mean square)."
        f" Those above 500 promise {guess[guess >= 500].mean():.0f},"
        f" and hold {true[guess >= 500].mean():.0f}."
    )
