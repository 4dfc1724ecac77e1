"""Testing ranges and comparing ways to simulate, on samples that they have not seen."""
