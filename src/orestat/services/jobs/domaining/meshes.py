"""Coding by solids, and by the sides of surfaces."""

from abc import abstractmethod
from functools import cached_property
from uuid import UUID

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.geometry.subblocks import Crossings
from orestat.core.meshes.fractions import Region, boxes, fractions, under_and_over
from orestat.core.meshes.mesh import Mesh
from orestat.core.meshes.rays import Rays
from orestat.core.progress import KeepAlive
from orestat.core.series import NO_LABEL
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk
from orestat.services.data.surfaces import NEGLIGIBLE_OVERLAP, find_surface, load_mesh
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.domaining.coder import Coded, Coder, choose
from orestat.services.jobs.domaining.spec import DomainingSpec
from orestat.services.modeling.targets import target_is_2d
from orestat.services.runtime.notices import counted

_GRAZING = 1e-7
"""A line along the edge of a surface meets it, as `Rays.heights` has it."""


class _MeshCoder(Coder):
    def __init__(self, spec: DomainingSpec, catalog: Catalog) -> None:
        super().__init__(spec, catalog)
        self._in_grid: list[Region] = []

    @abstractmethod
    def _ids(self) -> dict[tuple[str, ...], UUID]:
        """The meshes in order, each under its field."""

    @cached_property
    def _tables(self) -> dict[tuple[str, ...], Table]:
        return {path: find_surface(self.catalog, id, path) for path, id in self._ids().items()}

    @cached_property
    def _meshes(self) -> list[Mesh]:
        return [load_mesh(table) for table in self._tables.values()]

    @cached_property
    def _rays(self) -> list[Rays]:
        return [Rays(mesh) for mesh in self._meshes]

    def _regions(self, grid: Grid) -> list[Region]:
        self._in_grid = self._in_grid or [
            Region(mesh, grid, tangled=table.details["overlap"] > NEGLIGIBLE_OVERLAP)
            for mesh, table in zip(self._meshes, self._tables.values(), strict=True)
        ]
        return self._in_grid

    @property
    def source(self) -> Table:
        return next(iter(self._tables.values()))

    def _check(self, target: Table | None) -> None:
        for path, table in self._tables.items():
            table.check_unit(target or self.source, path)
        if target_is_2d(self.spec.target, self.catalog):
            raise Invalid(
                "The target is 2-D, and solids and surfaces need elevations. Use a grid with three"
                " entries in each list, or a dataset with a z.",
                "target",
            )

    @property
    def codes_inside(self) -> int:
        return len(self.volumes()) or 1

    @property
    def crossings(self) -> Crossings:
        return self._cross

    def _cross(self, xy: Floats) -> tuple[Integers, Floats]:
        lines, elevations = [], []
        for rays in self._rays:
            for start in range(0, len(xy), rays.batch):
                found = rays.cross(xy[start : start + rays.batch], _GRAZING)
                lines.append(start + found.ray)
                elevations.append(found.z)
        return np.concatenate(lines), np.concatenate(elevations)

    def extent(self) -> Floats:
        return np.vstack([mesh.vertices for mesh in self._meshes])

    def memory(self) -> int:
        return 450 * sum(table.rows for table in self._tables.values())


class BySolids(_MeshCoder):
    def __init__(self, spec: DomainingSpec, catalog: Catalog) -> None:
        super().__init__(spec, catalog)
        self._solids = spec.solids or {}
        first = list(dict.fromkeys(spec.priority or ()))
        if unknown := [code for code in first if code not in self._solids]:
            detail = f"solids has no {listed(unknown)}. Choose from {listed(self._solids)}."
            raise Invalid(detail, "priority")
        self._order = first + [code for code in self._solids if code not in first]
        self._outside = len(self._order) if spec.outside else NO_LABEL
        self.seconds_per_row = 0.3e-6 * len(self._order)

    def _ids(self) -> dict[tuple[str, ...], UUID]:
        return {("solids", code): self._solids[code] for code in self._order}

    @property
    def codes(self) -> list[str]:
        return [*self._order, *([self.spec.outside] if self.spec.outside else [])]

    def volumes(self) -> list[float]:
        return [table.details["volume"] for table in self._tables.values()]

    def check(self, target: Table | None) -> DomainingSpec:
        for path, table in self._tables.items():
            if not table.details["closed"]:
                raise Invalid(
                    f"{quoted(table.name)} is not a closed solid: it has"
                    f" {counted(table.details['open_edges'], 'open edge')}, and patching holes"
                    " gave it no inside. Close it, or give an open surface as below or above.",
                    path,
                )
        if self.spec.outside in self._solids:
            raise Invalid("This is also the code of a solid. Choose another.", "outside")
        self._check(target)
        return self.spec.replace(priority=self._order, output=self.spec.output or "domain")

    def points(self, xyz: Floats) -> Coded:
        codes, claims = np.full(len(xyz), self._outside), np.zeros(len(xyz), np.int32)
        for code, rays in enumerate(self._rays):
            inside = rays.contains(xyz)
            codes[inside & (claims == 0)] = code
            claims += inside
        return Coded(codes, flags={"solids_overlap": claims > 1})

    def blocks(self, chunk: Chunk, keep_alive: KeepAlive) -> Coded:
        grid, xyz = chunk.table.blocks.grid, chunk.xyz
        regions = self._regions(grid)
        found = [fractions(regions, box, keep_alive) for box in boxes(grid, *chunk.span)]
        shares, alone = (np.hstack(pieces) for pieces in zip(*found, strict=True))
        fraction = shares.sum(axis=0)
        fraction[fraction > 1 - 1e-9] = 1
        codes = choose(self.spec.rule, shares, fraction, lambda cut: self.points(xyz[cut]).codes)
        codes[codes == NO_LABEL] = self._outside
        flags = {
            "solids_overlap": (alone - shares).max(axis=0) > 1e-6,
            "partial_blocks_uncoded": (codes == self._outside) & (fraction > 0),
        }
        return Coded(codes, fraction, shares, alone, flags)


class BySurfaces(_MeshCoder):
    _INSIDE, _OUTSIDE = 0, 1

    def _ids(self) -> dict[tuple[str, ...], UUID]:
        return {(side,): id for side in ("below", "above") if (id := getattr(self.spec, side))}

    @property
    def codes(self) -> Floats:
        return np.array([1.0, 0.0])

    def check(self, target: Table | None) -> DomainingSpec:
        for path, table in self._tables.items():
            if table.details["closed"]:
                raise Invalid(
                    f"{quoted(table.name)} is a closed solid, with both a top and a bottom. Give it"
                    " in solids, or upload the one that is meant as an open surface.",
                    path,
                )
        self._check(target)
        sides = [side for (side,) in self._tables]
        return self.spec.replace(output=self.spec.output or ("between" if sides[1:] else sides[0]))

    def points(self, xyz: Floats) -> Coded:
        inside, beyond = np.ones(len(xyz), bool), np.zeros(len(xyz), bool)
        for (side,), rays in zip(self._tables, self._rays, strict=True):
            heights = rays.heights(xyz)
            # A collar that was draped on the surface is on it, whatever the last digit says.
            inside &= (heights <= 1e-7) == (side == "below")
            beyond |= np.isnan(heights)
        codes = np.where(beyond, NO_LABEL, np.where(inside, self._INSIDE, self._OUTSIDE))
        return Coded(codes, flags={"beyond_surface": beyond})

    def is_cut(self, chunk: Chunk, coded: Coded) -> Flags:
        return super().is_cut(chunk, coded) | coded.flags["partly_beyond_surface"]

    def blocks(self, chunk: Chunk, keep_alive: KeepAlive) -> Coded:
        grid, xyz = chunk.table.blocks.grid, chunk.xyz
        wanted, covers = [], []
        for (side,), region in zip(self._tables, self._regions(grid), strict=True):
            run = boxes(grid, *chunk.span)
            under, over = np.hstack([under_and_over(region, box, keep_alive) for box in run])
            wanted.append(under if side == "below" else over)
            covers.append(under + over)
        fraction, cover = wanted[0], np.min(covers, axis=0)
        if len(wanted) > 1:
            fraction = np.clip(wanted[0] + wanted[1] - np.max(covers, axis=0), 0, 1)
            fraction[fraction < 1e-9] = 0
        rule, shares, edge = self.spec.rule, fraction[None], (cover > 0) & (cover < 1 - 1e-9)
        codes = choose(rule, shares, fraction, lambda cut: self.points(xyz[cut]).codes)
        codes[codes == NO_LABEL] = self._OUTSIDE
        codes[cover == 0] = NO_LABEL
        if rule == "centroid":
            codes[edge] = self.points(xyz[edge]).codes
        flags = {
            "beyond_surface": codes == NO_LABEL,
            "partly_beyond_surface": edge,
            "partial_blocks_uncoded": (codes != self._INSIDE) & (fraction > 0),
        }
        return Coded(codes, np.where(cover > 0, fraction, np.nan), shares, flags=flags)
