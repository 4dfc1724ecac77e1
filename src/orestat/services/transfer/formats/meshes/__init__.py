"""Files of surfaces and solids, one module for each format."""
