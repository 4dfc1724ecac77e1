# Does rejection follow a trend better than plain or residual simulation? This is the workflow of a
# thesis on a porphyry copper deposit, at its size: 324 holes, about 8,400 composites of 4 m,
# 60 x 70 x 66 nodes and 100 realizations. The deposit is synthetic: run
# `python examples/porphyry_trend.py` first. The last job, 17 settings at 20 realizations each, takes
# half of the time: delete it for a first look.
name: Simulating a porphyry with a trend

datasets:
  holes:
    collar: data/porphyry_collar.csv
    survey: data/porphyry_survey.csv
    assay: data/porphyry_assay.csv
  core: {file: data/porphyry_core.obj}

jobs:
  coded_holes: &coding
    kind: domaining
    target: {dataset: $holes}
    solids: {core: $core}
    outside: halo
    output: zone
  coded_blocks:
    <<: *coding
    target: {grid: {origin: [0, 0, 0], size: [10, 10, 10], count: [60, 70, 66]}}
  composites: {kind: composite, dataset: $coded_holes, length: 4, domain: zone, residual: merge}

  statistics:
    kind: statistics
    dataset: $composites
    variables: [cu]
    by: zone
    contact: {size: 10}
    decluster: {cell: 80}
  variograms:
    kind: variogram
    dataset: $composites
    variable: cu
    domains: {column: zone}
    transform: normal_score
    decluster: {cell: 80}
    lags: {size: 15, count: 16}
    fit: {sill: 1}
    maps: true
    scatter: true

  reference:
    kind: estimation
    dataset: $composites
    variable: cu
    output: trend
    target: {block_model: $coded_blocks}
    <<: &local_mean
      domains: {column: zone}
      method: {type: local_mean, variogram: auto}
      search: {radii: 400, max_samples: 48, max_per_hole: 4}

  plain:
    kind: simulation
    <<: &shared
      dataset: $composites
      variable: cu
      target: {block_model: $reference}
      transform: {weights: {cell: 80}, min: 0}
      realizations: 100
      seed: 69069
      domains:
        column: zone
        overrides:
          core: {variogram: {job: $variograms, domain: core}}
          halo: {variogram: {job: $variograms, domain: halo}}
    trend: {type: none, reference: trend_estimate}
  residual:
    kind: simulation
    <<: *shared
    domains: {column: zone}  # the variograms are fitted to the residuals
    trend: &residual {type: residual, reference: trend_estimate}
  rejection:
    kind: simulation
    <<: *shared
    trend: &rejection {type: rejection, reference: trend_estimate, reference_error: 0.3}

  comparison: &comparison
    kind: simulation_validation
    <<: *shared
    holdout: 0.3
    reference: *local_mean  # estimated again, without the hidden holes
    candidates:
      plain: {}
      residual: {trend: *residual, domains: {column: zone}}
      rejection: {trend: *rejection}
  sweep:
    <<: *comparison
    realizations: 20
    sweep:  # with the candidate itself, 17 settings of rejection
      - {reference_error: 0.1}
      - {reference_error: 0.2}
      - {reference_error: 0.5}
      - {reference_error: 1}
      - {reference_error: 10}
      - {tolerance: [0.999, 0.95]}
      - {tolerance: [0.999, 0.1]}
      - {tolerance: [0.1, 0.05]}
      - {tolerance: [0.005, 0.001]}
      - {decay: linear}
      - {mode: deterministic, tolerance: [0.5, 0.1]}
      - {mode: deterministic, tolerance: [1, 0.3]}
      - {search_fraction: 0.01}
      - {search_fraction: 0.05}
      - {search_fraction: 0.2}
      - {max_rejections: 100}
