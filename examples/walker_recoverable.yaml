# Which method foretells what 5 m blocks hold? Walker Lake is known at every meter, so four methods
# that see only its 470 samples can be held to the truth. Each has its default settings.
# Afterwards, `python examples/walker_recoverable.py OUT` lays their curves over one another.
name: Recoverable resources at Walker Lake

datasets:
  samples: {file: ../../shared/data/walker-lake/walker_sample.csv}
block_models:
  exhaustive: {file: ../../shared/data/walker-lake/walker_exhaustive.csv.gz}

jobs:
  true_blocks:
    kind: reblocking
    source: $exhaustive
    columns: V
    target: &blocks {grid: {origin: [0.5, 0.5], size: [5, 5], count: [52, 60]}}
  kriged: {kind: estimation, dataset: $samples, variable: V, target: *blocks}
  conditioned: &conditioning
    kind: recoverable
    dataset: $samples
    variable: V
    size: 5
    cutoffs: &cutoffs [100, 200, 300, 400, 500, 600, 800]
    target: &panels {grid: {origin: [0.5, 0.5], size: [20, 20], count: [13, 15]}}
  localized: {<<: *conditioning, localize: true}
  indicators:
    kind: estimation
    dataset: $samples
    variable: V
    target: *panels
    method: {type: indicator_kriging, cutoffs: *cutoffs, change_of_support: {size: 5}}
  simulated:
    kind: simulation
    dataset: $samples
    variable: V
    target: {grid: {origin: [0.5, 0.5], size: [1, 1], count: [260, 300]}}
    upscale: [5, 5]
    realizations: 30
    seed: 1

  # The lake has no thickness or density, so a square meter stands for a tonne.
  truth: &statement
    kind: resources
    block_model: $true_blocks
    grade: V
    unit: ppm
    density: 1
    thickness: 1
    cutoffs: [0, 100, 200, 300, 400, 500, 600, 800]
  kriging: {<<: *statement, block_model: $kriged, grade: V_estimate}
  indicator_kriging: {<<: *statement, block_model: $indicators, grade: V_estimate}
  uniform_conditioning: {<<: *statement, block_model: $conditioned, grade: V_estimate}
  localized_conditioning: {<<: *statement, block_model: $localized, grade: V_localized}
  simulation: {<<: *statement, block_model: $simulated, grade: V_r*}
