# Copper and gold at Wolfpass in one job. They were not assayed in quite the same places, and each
# has its own cap and variogram. Those are illustrations.
name: Two metals in one estimation

datasets:
  assays: {file: ../../shared/data/wolfpass/WP_assay.csv}

jobs:
  metals:
    kind: estimation
    dataset: $assays
    variables: [CU_pct, AU_gpt]
    target:
      grid: {size: [30, 30, 30]}
    search: {radii: 120, min_samples: 4, max_samples: 24, max_per_hole: 8}
    by_variable:
      CU_pct:
        output: Cu
        cap: 6
        method:
          variogram: {nugget: 0.1, structures: [{sill: 0.3, ranges: 90}, {sill: 0.5, ranges: 400}]}
      AU_gpt:
        output: Au
        cap: 8
        method:
          variogram: {nugget: 0.4, structures: [{sill: 0.7, ranges: 60}, {sill: 0.9, ranges: 300}]}
  inventory:
    kind: resources
    block_model: $metals
    grade: Cu_estimate
    unit: percent
    grades: {Au_estimate: ppm}
    density: 2.8
    cutoffs: [0.5, 1]
