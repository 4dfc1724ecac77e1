"""A comparison of two statements, made on the cells of a lattice that divides both models."""

import numpy as np

CAUSES = ["volume", "density", "grade", "category", "constraint", "cutoff"]


def held(state):
    """Tonnes, and tonnes of metal. `grade` is (realizations, cells), in percent."""
    tonnes = state["volume"] * state["density"] * state["category"] * state["constraint"]
    ore = tonnes * (state["grade"] >= state["cutoff"])
    return np.array([np.nansum(ore), np.nansum(ore * state["grade"]) / 100]) / len(state["grade"])


def steps(before, after):
    """(causes, 2). Each has a value for every cause in every cell, and no volume where it has no
    rock with a grade."""
    is_old = before["volume"] > 0
    state, totals = dict(before), [held(before)]
    new_rock = after | {"volume": after["volume"] * ~is_old}
    for cause in CAUSES:
        state[cause] = after[cause] * is_old if cause == "volume" else after[cause]
        totals.append(held(state) + held(new_rock | {"cutoff": state["cutoff"]}))
    return np.diff(totals, axis=0)
