"""From collar, survey, assay and lithology tables to one table of located intervals."""
