"""Local orientation by hand: each target gets a variogram and a search with its own angles. And a
fold whose grades follow its layers."""

import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from tests.twins.meshes import sheet


def attitude(angles):
    """It takes X, Y and Z to the major, semi-major and minor axis of GSLIB's angles."""
    return Rotation.from_euler("ZYX", [90 - angles[0], -angles[1], angles[2]], degrees=True)


def axes(angles):
    return attitude(angles).as_matrix().T


def angles_of(turn):
    with warnings.catch_warnings(action="ignore"):  # of a gimbal lock
        first, second, third = turn.as_euler("ZYX", degrees=True)
    return [90 - first, -second, third]


def angles_on(normal, own):
    """With the minor axis on the normal, and the major axis the shadow of that of `own`."""
    major, _, minor = axes(own)
    normal = normal / np.linalg.norm(normal) * np.sign(normal @ minor)
    shadow = major - (major @ normal) * normal
    shadow /= np.linalg.norm(shadow)
    return angles_of(
        Rotation.from_matrix(np.column_stack([shadow, np.cross(normal, shadow), normal]))
    )


def turned(spec, own, local):
    """A spec in which all angles are turned as it takes to bring `own` to `local`."""
    if isinstance(spec, list):
        return [turned(item, own, local) for item in spec]
    if not isinstance(spec, dict):
        return spec
    new = {key: turned(value, own, local) for key, value in spec.items()}
    if "angles" in spec:
        new["angles"] = angles_of(attitude(local) * attitude(own).inv() * attitude(spec["angles"]))
    return new


def fold_height(x, wavelength=200):
    """Its limbs dip up to 51 degrees."""
    return wavelength / 5 * np.sin(2 * np.pi * x / wavelength)


def fold_surface(wavelength):
    return sheet(lambda x, _: fold_height(x, wavelength), np.linspace(-20, 420, 89), [-20, 220])


def fold_samples(wavelength, seed=0, holes=90):
    """Vertical holes with 15 samples of 4 m. Before it was folded, the grade had a nugget of 5 %
    and practical ranges of 240 m along the layers and 16 m across them."""
    rng = np.random.default_rng(seed)
    plan = np.repeat(rng.uniform(0, [400, 200], (holes, 2)), 15, axis=0)
    flat = np.column_stack(
        [plan, np.tile(np.arange(-28, 29, 4), holes) + rng.uniform(-2, 2, holes).repeat(15)]
    )
    waves = 3 * rng.normal(size=(500, 3)) / np.abs(rng.normal(size=(500, 1))) / [240, 240, 16]
    field = np.cos(flat @ waves.T + rng.uniform(0, 2 * np.pi, 500)).sum(axis=1) / np.sqrt(250)
    grades = 5 + np.sqrt(0.95) * field + np.sqrt(0.05) * rng.normal(size=len(flat))
    xyz = np.column_stack([plan, flat[:, 2] + fold_height(plan[:, 0], wavelength)])
    return xyz, grades, np.arange(holes).repeat(15)


def voxel_walls(filled, size):
    """The corners of the outer faces of the filled cells of a lattice, wound outward."""
    padded, triangles = np.pad(filled, 1).astype(int), []
    for axis in range(3):
        u, v = np.eye(3)[(axis + 1) % 3], np.eye(3)[(axis + 2) % 3]
        for sign in (1, -1):
            corner = np.argwhere(np.diff(padded, axis=axis) == -sign) - 1 + np.eye(3)[axis]
            for triangle in ([0 * u, u, u + v], [0 * u, u + v, v]):
                triangles.append(corner[:, None] + np.array(triangle[::sign]))
    return np.concatenate(triangles) * size
