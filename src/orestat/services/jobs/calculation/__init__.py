"""The `calculation` job: new columns from formulas."""
