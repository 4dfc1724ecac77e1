"""Slow, obvious twins of resource statements and smoothing, and block models to try them on."""

from collections import Counter

import numpy as np

from tests.naive import centroids

COPPER = {
    "price": 2.8086,
    "price_unit": "lb",
    "recovery": 0.88,
    "selling_cost": 0.18,
    "refining_cost": 0.2684,
    "mining_cost": 5.57,
    "processing_cost": 10.69,
}


def upload_model(api, size, count, options=None, **columns):
    """The id of a block model with these columns, X fastest. NaN and None are missing."""
    xyz = centroids([0] * len(size), size, count)
    table = dict(zip("xyz"[: len(size)], xyz.T, strict=False)) | columns
    cells = [["" if v is None or v != v else str(v) for v in column] for column in table.values()]
    text = "\n".join(map(",".join, [table, *zip(*cells, strict=True)]))
    grid = {"origin": [0] * len(size), "size": list(size), "count": list(count)}
    return api.upload_blocks(text, grid=grid, **{"length_unit": "m"} | (options or {}))["id"]


def copper_profit(tonnes, percent):
    pounds = tonnes * percent / 100 * 2204.62 * 0.88
    return pounds * (2.8086 - 0.18 - 0.2684) - tonnes * (5.57 + 10.69)


def present_value(benches, tonnes_per_year, rate):
    """Mine (tonnes, profit) benches in order, a bite at a time."""
    value, year, room = 0.0, 1, tonnes_per_year
    for tonnes, profit in benches:
        left = tonnes
        while left > 1e-9:
            bite = min(left, room)
            value += profit * bite / tonnes / (1 + rate) ** year
            left, room = left - bite, room - bite
            if room <= 1e-9:
                year, room = year + 1, tonnes_per_year
    return value


def beside(codes, index):
    """The classified blocks that touch one at a face. The code 3 is none."""
    for axis in range(3):
        for step in (-1, 1):
            other = list(index)
            other[axis] += step
            if 0 <= other[axis] < codes.shape[axis] and codes[tuple(other)] != 3:
                yield tuple(other)


def specks(codes, code, least):
    """The groups of fewer blocks of a category that touch another category."""
    left, found = {index for index in np.ndindex(codes.shape) if codes[index] == code}, []
    while left:
        group = [left.pop()]
        for index in group:
            group += (joined := left.intersection(beside(codes, index)))
            left -= joined
        if len(group) < least and any(codes[o] != code for i in group for o in beside(codes, i)):
            found.append(group)
    return found


def median(codes, reach):
    out, shape = codes.copy(), codes.shape
    for index in np.ndindex(codes.shape):
        center = [np.clip(i, 1, n - 2) if n > 2 else i for i, n in zip(index, shape, strict=True)]
        window = codes[tuple(slice(max(i - reach, 0), i + reach + 1) for i in center)]
        if codes[index] != 3:
            known = np.sort(window[window != 3])
            own = codes[tuple(center)]
            out[index] = np.clip(own, known[(len(known) - 1) // 2], known[len(known) // 2])
    return out


def smoothed(codes, best, reach, least):
    out = np.maximum(median(codes, reach) if reach else codes, best)

    def join(code):
        for group in specks(out, code, least):
            allowed = max(best[index] for index in group)
            around = (out[other] for index in group for other in beside(out, index))
            if votes := Counter(other for other in around if other != code and other >= allowed):
                out[tuple(np.transpose(group))] = max(votes, key=lambda c: (votes[c], c))

    for code in (0, 1, 2):
        join(code)
    for code, groups in [(code, specks(out, code, least)) for code in (1, 2)]:
        for other in [o for group in groups for index in group for o in beside(out, index)]:
            out[other] = max(out[other], code)
    for code in (0, 1):
        join(code)
    return out


def resources(block_model, **fields):
    spec = {"kind": "resources", "block_model": block_model, "grade": "cu", "unit": "percent"}
    return spec | {"density": 2.7} | fields


def present_value_with_waste(benches, tonnes_per_year, rate):
    """Of (ore tonnes, profit) benches. One without ore is paid for just before the next ore is
    mined, or else just after the last."""
    value, mined, total = 0.0, 0.0, sum(tonnes for tonnes, _ in benches)
    for tonnes, profit in benches:
        if not tonnes:
            year = mined // tonnes_per_year + 1 if mined < total else -(-total // tonnes_per_year)
            value += profit / (1 + rate) ** max(year, 1)
        mined += tonnes
    return value + present_value(benches, tonnes_per_year, rate)
