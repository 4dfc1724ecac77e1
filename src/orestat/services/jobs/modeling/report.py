"""The report of a modeling job."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.meshes.mesh import Mesh
from orestat.services.data.surfaces import load_mesh
from orestat.services.errors import NotFound
from orestat.services.jobs.modeling.bodies import Body
from orestat.services.jobs.modeling.job import MODELS
from orestat.services.jobs.modeling.model import Model
from orestat.services.jobs.modeling.result import ModelingResult
from orestat.services.jobs.modeling.spec import AnisotropySpec, ModelingSpec
from orestat.services.jobs.modeling.surface import SurfaceModel
from orestat.services.reporting.figures.marks import Chart, Mark, Plot
from orestat.services.reporting.figures.meshes import (
    dots,
    elevation_map,
    long_section,
    mesh_section,
    strokes,
)
from orestat.services.reporting.figures.words import amount, lengths, number, percent
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime import memory
from orestat.services.runtime.notices import counted, silenced

_BYTES_PER_TRIANGLE = 600
_THROUGH = {"all": "point", "collars": "collar", "top": "top contact", "bottom": "bottom contact"}


class ModelingReport(Report[ModelingSpec, ModelingResult]):
    title = "Geological model"

    def findings(self) -> Iterator[str]:
        spec, found, unit = self.spec, self.result.summary, self.unit
        if spec.type == "surface":
            yield f"The surface passes through {counted(found.points, _THROUGH[str(spec.points)])}."
            error = f"{number(found.held_out_error)} {unit}"
            yield f"At those that were held out, its root mean square error is {error}."
            return
        pieces = f", in {found.bodies:,} separate bodies" if (found.bodies or 0) > 1 else ""
        yield f"The {spec.type} holds {amount(found.volume)} {unit}³{pieces}."
        yield (
            f"It honors {percent(found.honored)} of the drilled length, and"
            f" {percent(found.cross_validated)} in holes that were held out."
        )
        yield (
            f"Of the length logged as inside, those shares are {percent(found.inside_honored)} and"
            f" {percent(found.inside_cross_validated)}."
        )
        if spec.type == "vein":
            yield (
                f"It is {number(found.thickness)} {unit} thick on average, and its plane dips"
                f" {found.dip:.0f}° toward {found.dip_direction:.0f}°."
            )
        elif isinstance(shape := spec.anisotropy, AnisotropySpec):
            angles = ", ".join(f"{angle:g}°" for angle in shape.angles)
            yield f"Its anisotropy is {lengths(shape.ranges)}, at the angles {angles}."
        yield f"How far it goes beyond the holes follows from a spacing of {spec.spacing:g} {unit}."

    def sheets(self) -> Iterator[Sheet]:
        found, unit = self.result.summary, self.unit
        yield Sheet(
            "The mesh",
            ("Triangles", f"Resolution ({unit})", f"Area ({unit}²)", f"Volume ({unit}³)"),
            [(found.triangles, found.resolution, found.area, found.volume)],
        )
        if self.spec.type != "surface":
            yield Sheet(
                "The length of hole that lies on its own side of the model",
                ("Holes", "Of the drilled length", "Of the length logged as inside"),
                [
                    ("Modeled", percent(found.honored), percent(found.inside_honored)),
                    (
                        "Held out",
                        percent(found.cross_validated),
                        percent(found.inside_cross_validated),
                    ),
                ],
            )

    @cached_property
    def _model(self) -> Model | None:
        """With the data, unless they have been deleted."""
        with suppress(NotFound), silenced():
            return MODELS[self.spec.type](self.spec, self.catalog, self.settings)
        return None

    @cached_property
    def _mesh(self) -> Mesh:
        memory.claim(_BYTES_PER_TRIANGLE * self.made.rows)
        return load_mesh(self.made)

    @cached_property
    def _points(self) -> Floats:
        """Those of a surface, the middles of a vein's intercepts, or some inside a solid."""
        if isinstance(model := self._model, SurfaceModel):
            return model.known[0][model.known[1]]
        if not isinstance(model, Body):
            return np.empty((0, 3))
        runs = model.runs.only(model.runs.inside)
        if self.spec.type == "vein":
            return runs.at((runs.tops + runs.bottoms) / 2)
        return runs.samples(runs.step(0, 5000)).xyz

    def _section(self, axis: int, start: float = 0, stop: float = 1) -> Plot:
        """Through the most data, within a stretch of the mesh that is given as shares."""
        along = self._mesh.vertices[:, axis]
        low, high = along.min() + np.ptp(along) * np.array([start, stop])
        width = np.ptp(self._points[:, axis]) if len(self._points) else 0
        reach = self.spec.spacing / 2 if self.spec.spacing else (width or high - low) / 40
        at, places = (low + high) / 2, np.sort(self._points[:, axis])
        if len(places := places[(low < places) & (places < high)]):
            first, last = (np.searchsorted(places, places + side * reach / 2) for side in (-1, 1))
            richest = places[last - first >= 0.9 * (last - first).max()]
            at = richest[np.abs(richest - np.median(places)).argmin()]
        at = round(float(at), 1 - int(np.floor(np.log10(min(reach, high - low))))) + 0.0
        return mesh_section(self.made, self._mesh, axis, at, reach, self._data(axis, at, reach))

    def _data(self, axis: int, at: float, reach: float) -> list[Mark]:
        if isinstance(model := self._model, Body):
            traces = model.runs.traces(model.runs.step(reach / 8, 300_000))
            segments = np.stack([traces.xyz[:-1], traces.xyz[1:]], axis=1)
            near = (np.diff(traces.runs) == 0) & (np.abs(segments[:, 0, axis] - at) < reach)
            low, high = self._mesh.vertices.min(axis=0), self._mesh.vertices.max(axis=0)
            margin = (high - low).max() / 4
            near &= (np.abs(segments[:, 0] - segments[:, 0].clip(low, high)) < margin).all(axis=1)
            inside = traces.inside[1:]
            return [
                strokes(segments[near & ~inside], axis, "Logged as outside", "gray"),
                strokes(segments[near & inside], axis, "Logged as inside", 1),
            ]
        near = self._points[np.abs(self._points[:, axis] - at) < reach]
        return dots(np.delete(near, axis, axis=1), "Points", 1)

    @figure("Two upright sections through the model, with the holes or points beside them.")
    def sections(self) -> Chart:
        if self.spec.type != "vein":
            return Chart([self._section(axis) for axis in (1, 0)], columns=1)
        along_strike = int(np.abs(self.made.details["normal"][:2]).argmin())
        return Chart([self._section(along_strike, half, half + 0.5) for half in (0, 0.5)], 1)

    @figure("A level through the solid, with the holes near it.", lambda r: r.spec.type == "solid")
    def plan(self) -> Plot:
        return self._section(2)

    @figure("The vein face on, with its thickness.", lambda r: r.spec.type == "vein")
    def thickness(self) -> Plot:
        normal = np.array(self.made.details["normal"])
        return long_section(self.made, self._mesh, normal, self._points)

    @figure("The surface's elevation, with its points.", lambda r: r.spec.type == "surface")
    def elevation(self) -> Plot:
        return elevation_map(self.made, self._mesh, self._points)


REPORT = ModelingReport
