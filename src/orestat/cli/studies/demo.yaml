# From raw drillholes to a classified resource and a drilling plan. The deposit is synthetic, with
# Cu in % and Au in g/t. Change anything, and run it again with `orestat run study.yaml`.
name: A synthetic porphyry copper deposit

datasets:
  holes:
    collar: collar.csv
    survey: survey.csv
    assay: assay.csv
    lithology: lithology.csv
    options: {dip_down: negative}
  ground: {file: ground.obj, options: {length_unit: m}}

jobs:
  composites:
    kind: composite
    dataset: $holes
    length: 6
    domain: Rock
    residual: merge

  statistics:
    kind: statistics
    dataset: $composites
    variables: [Cu, Au]
    by: Rock
    decluster: {cell: [130, 130, 24]}
    contact: {size: 6, count: 8}

  # The gravel is barren. Copper passes smoothly from porphyry to andesite, so they go together.
  variogram:
    kind: variogram
    dataset: $composites
    variable: Cu
    where: &bedrock {Rock: [porphyry, andesite]}
    lags: {size: 35, count: 14}
    downhole_lags: {size: 6, count: 14}
    directions: [downhole, {azimuth: 30}, {azimuth: 120}, {dip: -90, lags: {size: 18, count: 14}}]
    fit: {models: spherical, structures: 2, anisotropy: true, angles: [30, 0, 0], max_range: 600}

  validation:
    kind: validation
    dataset: $composites
    variable: Cu
    where: *bedrock
    scheme: leave_hole_out
    candidates:
      kriging:
        method: &kriging {type: ordinary_kriging, variogram: {job: $variogram}}
        search: &search {radii: [170, 130, 150], angles: [30, 0, 0], max_samples: 24, max_per_hole: 6}
      inverse_distance: {method: {type: inverse_distance}, search: *search}
      nearest_neighbor: {method: {type: nearest_neighbor}, search: *search}

  # Nodes are averaged into blocks of 20 x 20 x 12 m, to which each later step adds its columns.
  simulation:
    kind: simulation
    dataset: $composites
    variable: Cu
    where: *bedrock
    target:
      grid: {origin: [351620, 7414620, 2474], size: [10, 10, 6], count: [76, 76, 72]}
    upscale: [2, 2, 2]
    realizations: 50
    cutoffs: [0.35]
    seed: 1

  rock:
    kind: domaining
    target: {block_model: $simulation}
    nearest: {dataset: $composites, column: Rock}

  copper:
    kind: estimation
    dataset: $composites
    variable: Cu
    where: *bedrock
    target: {block_model: $rock, where: *bedrock}
    method: *kriging
    search: *search

  categories:
    kind: classification
    block_model: $copper
    variable: Cu
    rule:
      type: square
      measured: 50
      indicated: 100
      max_distance: 190
      max_extrapolation: {horizontal: 70, vertical: 25}
    smooth: 2  # so that no lone hole is ringed by an island of indicated blocks

  # Money is in US dollars. Only measured and indicated blocks may pay for the pit.
  pit:
    kind: pit
    block_model: $categories
    grade: Cu_estimate
    unit: percent
    density: 2.65
    topography: $ground
    mineable: &surer {category: [measured, indicated]}
    slope: 55
    economics: &economics
      price: 4.0
      price_unit: lb
      recovery: 0.88
      selling_cost: 0.18
      refining_cost: 0.27
      mining_cost: 7.4
      processing_cost: 25
      capital_cost: 40e6

  # The pit is designed on the estimate, and then mined in each realization.
  resource:
    kind: resources
    block_model: $pit
    where: {pit: 1}
    grade: Cu_r*
    unit: percent
    density: 2.65
    topography: $ground
    mineable: *surer
    economics: *economics
    schedule: {tonnes_per_year: 12e6, discount_rate: 0.08}

  # The holes that most lower the kriging variance where there is likely to be ore.
  drilling_plan:
    kind: sampling_design
    dataset: $composites
    variable: Cu
    where: *bedrock
    variogram: {job: $variogram}
    search: *search
    target: {block_model: $categories, where: {<<: *bedrock, Cu_above_0.35: {min: 0.2}}}
    weight: Cu_above_0.35
    count: 8
    strategy: sequential
    min_distance: 50
    candidates: {grid: {size: [40, 40]}}
    holes: {surface: $ground, length: 420, sample_length: 6, directions: [{azimuth: 90, dip: -75}]}
    seed: 1
