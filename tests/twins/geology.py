"""Known bodies, and the logs of straight holes through them."""

import numpy as np

from tests.holes import table

UTM = np.array([512_000.0, 7_340_000.0, 900.0])


def direction(azimuth, dip):
    azimuth, dip = np.radians(azimuth), np.radians(dip)
    return np.stack(
        np.broadcast_arrays(
            np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)
        ),
        axis=-1,
    )


def pole(dip_direction, dip):
    return direction(dip_direction, 90 - dip)


def pattern(xs, ys, z):
    x, y = (a.ravel() for a in np.meshgrid(xs, ys))
    return np.column_stack([x, y, z(x, y) if callable(z) else np.full(len(x), z)]).astype(float)


def ellipsoid(radii, dip_direction=0, dip=0, center=(0, 0, 0)):
    """Its radii are along the strike, down the dip and across."""
    axes = np.array(
        [direction(dip_direction + 90, 0), direction(dip_direction, -dip), pole(dip_direction, dip)]
    )
    return lambda xyz: ((((xyz - center) @ axes.T) / radii) ** 2).sum(axis=1) < 1


def slab(thickness, dip_direction, dip, offset=0):
    return lambda xyz: np.abs(xyz @ pole(dip_direction, dip) - offset) < thickness / 2


def logs(inside, collars, length, azimuth=0, dip=-90, step=0.25):
    """(hole, from, to, whether inside), with each contact found by bisection."""
    ways = np.broadcast_to(direction(azimuth, dip), collars.shape)
    lengths, rows = np.broadcast_to(length, len(collars)), []
    for hole, (collar, way, end) in enumerate(zip(collars, ways, lengths, strict=True)):
        depths = np.linspace(0, end, int(end / step) + 1)
        sides = inside(collar + depths[:, None] * way)
        changes = np.flatnonzero(sides[1:] != sides[:-1])
        low, high = depths[changes], depths[changes + 1]
        for _ in range(16 if len(changes) else 0):
            middle = (low + high) / 2
            same = inside(collar + middle[:, None] * way) == sides[changes]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        edges = [0.0, *high.round(5).tolist(), float(end)]
        rows += [
            (hole, *edges[i : i + 2], bool(sides[0]) ^ bool(i % 2)) for i in range(len(edges) - 1)
        ]
    return rows


def files(rows, collars, azimuth=0, dip=-90, origin=(0, 0, 0)):
    """The tables of an upload, whose `rock` is ore, waste or, for None, empty."""
    azimuths, dips = (np.broadcast_to(angle, len(collars)) for angle in (azimuth, dip))
    rock = {True: "ore", False: "waste", None: None}
    return {
        "collar": table("hole,x,y,z", ((f"H{n}", *xyz) for n, xyz in enumerate(collars + origin))),
        "survey": table(
            "hole,depth,azimuth,dip",
            ((f"H{n}", 0, azimuths[n] % 360, dips[n]) for n in range(len(collars))),
        ),
        "lithology": table(
            "hole,from,to,rock", ((f"H{n}", a, b, rock[side]) for n, a, b, side in rows)
        ),
    }


def drill(
    api, inside, collars, length, azimuth=0, dip=-90, *, origin=(0, 0, 0), edit=list, **options
):
    """The id of the uploaded holes. `edit` changes their logs first."""
    rows = edit(logs(inside, collars, length, azimuth, dip))
    tables = files(rows, collars, azimuth, dip, origin)
    return api.upload(tables, **{"length_unit": "m", "dip_down": "negative"} | options)["id"]
