"""Which columns of the drillholes are averaged, which are carried along, and their new names."""

import numpy as np

from orestat.core.series import Series
from orestat.services.data.formulas import is_quantity
from orestat.services.data.geometry import Span
from orestat.services.data.names import AXES, check_lengths, match_name
from orestat.services.data.table import Table
from orestat.services.data.wildcards import expand_columns
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.composite.spec import CompositeSpec
from orestat.services.runtime.notices import warn
from orestat.services.runtime.store.columns import CHUNK_ROWS, NewColumn
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.specs.base import filled

PLACES = (*AXES, "hole", "from", "to")


def length_of(variable: str) -> str:
    return f"{variable}_length"


class Columns:
    def __init__(self, spec: CompositeSpec, table: Table) -> None:
        self._spec, self._table = spec, table
        self.sizes = ["length", *["thickness"] * (spec.length == "hole")]
        self.sizes += ["true_thickness"] * bool(spec.layer)
        self.sampled = {name: length_of(name) for name in table.details.get("composited", ())}
        """In a dataset of composites, the column that has each variable's sampled length."""

    def head(self, name: str) -> Series:
        """Enough of a column to tell its nature."""
        return self._table.read(name, Span(0, min(self._table.rows, CHUNK_ROWS)))

    def origin(self, table: str) -> list[str]:
        return list(self._table.details.get("tables", {}).get(table, {}).get("columns", ()))

    def _free(self) -> list[str]:
        """All but the columns that compositing computes anew."""
        taken = {*PLACES, *self.sampled.values()}
        return [n for n in self._table.columns if n not in taken and n.casefold() not in self.sizes]

    def _is_code(self, name: str) -> bool:
        """Whether a mean of it would be meaningless."""
        if self._table.columns[name].text or name in self.origin("collar"):
            return True
        if is_quantity(self._table, name):
            return False
        return not np.nansum(self.head(name).values % 1)

    def carried(self) -> list[str]:
        variables = self._spec.variables or []
        taken = {*variables, *map(length_of, variables)}
        free = (name for name in self._free() if name not in taken)
        return [name for name in free if name == self._spec.domain or self._is_code(name)]

    def check(self) -> CompositeSpec:
        """The spec with stored names throughout."""
        spec, table = self._spec, self._table
        domain = spec.domain and table.find(spec.domain, "domain")
        if domain and domain not in (*self._free(), "hole"):
            raise Invalid(f"{quoted(domain)} holds no codes. Choose another column.", "domain")
        weight = spec.weight and table.find_numbers(spec.weight, "weight")
        if weight and not ((column := table.columns[weight]).mean or 0) > 0:
            detail = f"{quoted(column.name)} has no positive mean. Choose another, such as density."
            raise Invalid(detail, "weight")
        variables = self._variables(domain)
        check_lengths(map(length_of, variables), "variables")
        if clash := [name for name in map(length_of, variables) if name in (*variables, domain)]:
            detail = f"{listed(clash)} would also name a sampled length. List other variables."
            raise Invalid(detail, "variables")
        cap = spec.cap
        if isinstance(cap, dict):
            cap = {match_name(name, variables, ("cap", name)): top for name, top in cap.items()}
        self._spec = spec.replace(domain=domain, weight=weight, variables=variables, cap=cap)
        self._note_left_out(spec.variables is None)
        return self._spec

    def _variables(self, domain: str | None) -> list[str]:
        usable = [name for name in self._free() if name != domain]
        if self._spec.variables is None:
            found = [name for name in usable if not self._is_code(name)]
            return [name for name in found if name not in map(length_of, found)]
        found = []
        for number, pattern in enumerate(self._spec.variables):
            names = expand_columns(self._table, pattern, field := f"variables.{number}")
            if len(names) > 1:
                names = [n for n in names if n in usable and not self._is_code(n)] or names
            for name in names:
                if name not in usable:
                    detail = f"{quoted(name)} places or divides the composites. Leave it out."
                    raise Invalid(detail, field)
                found.append(self._table.find_numbers(name, field))
        return list(dict.fromkeys(found))

    def layout(self) -> list[NewColumn]:
        """The columns of the composites, in order."""
        spec, old = self._spec, self._table.columns
        meanings = {name: old[name].meaning for name in PLACES}
        meanings |= {name: Meaning(name, "length", "point") for name in self.sizes}
        for name in filled(spec.variables):
            meanings[name] = old[name].meaning
            meanings[length_of(name)] = Meaning(name, "length", "point")
        columns = {name: NewColumn(name, meaning) for name, meaning in meanings.items()}
        for name in ("hole", *self.carried()):
            is_domain = name == spec.domain != "hole"
            meaning = Meaning(name, "code", "point") if is_domain else old[name].meaning
            columns[name] = NewColumn(name, meaning, old[name].dtype, self._table.labels(name))
        return list(columns.values())

    def _note_left_out(self, by_default: bool) -> None:
        spec, carried = self._spec, self.carried()
        codes = [
            name
            for name in carried
            if not self._table.columns[name].text
            and name not in (spec.domain, *self.origin("collar"))
        ]
        if codes and by_default:
            detail = (
                f"Took the whole numbers of {listed(codes)} for codes, of which a composite has the"
                " one that fills most of it. To average a column, list it in variables."
            )
            warn("codes_not_averaged", detail, len(codes), codes)
        made = {*self.sizes, *map(length_of, spec.variables or ())}
        replaced = [n for n in self._table.columns if n in made or n.casefold() in self.sizes]
        if replaced and "composited" not in self._table.details:
            detail = f"The composites have their own lengths in place of {listed(replaced)}."
            warn("columns_replaced", detail, len(replaced), replaced)
