"""Solids, veins and surfaces through the contacts in drillholes."""
