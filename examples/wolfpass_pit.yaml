# How much of Wolfpass pays for the waste above it? The prices, costs, slopes and variogram are
# illustrations. Compare the two statements at the end.

datasets:
  holes:
    collar: ../../shared/data/wolfpass/Wolfpass_collar.csv
    survey: ../../shared/data/wolfpass/Wolfpass_survey.csv
    assay: ../../shared/data/wolfpass/Wolfpass_WP_assay.csv

jobs:
  ground:
    kind: modeling
    type: surface
    dataset: $holes
    points: collars
    extent: {min: [444000, 492400], max: [446500, 494900]}
  composites: {kind: composite, dataset: $holes, variables: [CU_pct], length: 10}
  copper:
    kind: estimation
    dataset: $composites
    variable: CU_pct
    output: Cu
    # The grid reaches far beyond the holes, and above the hills, to hold the walls.
    target:
      grid: {origin: [444000, 492400, 2200], size: [40, 40, 30], count: [62, 62, 40]}
    method:
      variogram:
        nugget: 0.1
        structures:
          - {model: spherical, sill: 0.3, ranges: 90}
          - {model: exponential, sill: 0.5, ranges: 400}
    search: {radii: 100, min_samples: 4, max_samples: 16}
  pit:
    kind: pit
    <<: &contents
      block_model: $copper
      grade: Cu_estimate
      unit: percent
      density: 2.8
      topography: $ground
    economics:
      price: 2.5
      price_unit: lb
      recovery: 0.85
      selling_cost: 0.5
      mining_cost: 5
      processing_cost: 20
    slope: [{azimuth: 0, angle: 45}, {azimuth: 180, angle: 38}]
    revenue_factors: [0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3, 1.4, 1.5]
  all: {kind: resources, <<: *contents, cutoffs: [0.5, 1]}
  constrained:
    kind: resources
    <<: *contents
    block_model: $pit
    where: {pit: 1}
    cutoffs: [0.5, 1]
