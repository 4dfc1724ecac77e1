# What changed from one estimate of Wolfpass to the next. The first has the holes up to WP030, and
# blocks of 40 m. The second has all holes, blocks of 30 m, a cap, and another variogram,
# density and cutoff. The variograms are illustrations, not fitted models.

datasets:
  assays: {file: ../../shared/data/wolfpass/WP_assay.csv}

jobs:
  first estimate:
    kind: estimation
    dataset: $assays
    variable: CU_pct
    where:
      hole: [WP001, WP002, WP003, WP004, WP005, WP006, WP007, WP008, WP009, WP010,
             WP011, WP012, WP013, WP014, WP015, WP016, WP017, WP018, WP019, WP020,
             WP021, WP022, WP023, WP025, WP026, WP027, WP028, WP029, WP030]
    target: {grid: {size: [40, 40, 40]}}
    method: {variogram: {nugget: 0.2, structures: [{sill: 0.8, ranges: 300}]}}
  first categories:
    kind: classification
    block_model: $first estimate
    rule: {type: spacing, measured: 50, indicated: 100}
    smooth: true
  first statement:
    kind: resources
    block_model: $first categories
    grade: CU_pct_estimate
    unit: percent
    density: 2.8
    cutoffs: 0.5

  second estimate:
    kind: estimation
    dataset: $assays
    variable: CU_pct
    cap: 4
    target: {grid: {size: [30, 30, 30]}}
    method: {variogram: {nugget: 0.1, structures: [{sill: 0.9, ranges: 500}]}}
  second categories:
    kind: classification
    block_model: $second estimate
    rule: {type: spacing, measured: 50, indicated: 100}
    smooth: true
  second statement:
    kind: resources
    block_model: $second categories
    grade: CU_pct_estimate
    unit: percent
    density: 3.0
    cutoffs: 0.4

  change:
    kind: comparison
    before: $first statement
    after: $second statement
