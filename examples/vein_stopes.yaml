# How much of a narrow gold vein can be mined? The vein is modeled, sub-blocked and kriged. Stopes
# that follow its dip are then set against upright ones, and against the blocks above the cutoff.
# The deposit is synthetic: run `python examples/vein_stopes.py` first.
name: Stopes in a gold vein

datasets:
  holes: {collar: data/vein_collar.csv, survey: data/vein_survey.csv, assay: data/vein_assay.csv}

jobs:
  vein: {kind: modeling, type: vein, dataset: $holes, inside: {rock: vein}}
  blocks:
    kind: domaining
    target:
      grid: {origin: [451980, 6309980, 720], size: [5, 10, 10], count: [26, 24, 18]}
    solids: {vein: $vein}
    subblocks: [10, 2, 10]
  gold:
    kind: estimation
    dataset: $holes
    where: {rock: vein}
    variable: Au
    target: {block_model: $blocks, where: {domain: vein}}
    method:
      variogram: {nugget: 8, structures: [{model: spherical, sill: 12, ranges: 90}]}
    search: {radii: 80, max_samples: 24}
  unconstrained: &statement
    kind: resources
    block_model: $gold
    grade: Au_estimate
    unit: g/t
    density: 2.7
    cutoffs: [3]
  leaning: &stopes
    kind: stopes
    block_model: $gold
    grade: Au_estimate
    unit: g/t
    density: 2.7
    cutoff: 3
    across: x
    height: 20
    length: 10
    min_width: 3
    max_width: 20
    pillar: 5
    dilution: [0.5, 0.5]
    dip: auto
  upright: {<<: *stopes, dip: 90}
  constrained: {<<: *statement, block_model: $leaning, fraction: stope_fraction, cutoffs: [0]}
