"""The `modeling` job: solids, veins and surfaces from the data."""
