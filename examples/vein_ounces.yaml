# From a vein's logs to its ounces, with no wireframe given. The vein is modeled from the holes,
# sub-blocked, and kriged along its own bends. The last job adds up the truth, to compare with.
# The deposit is synthetic: run `python examples/vein_ounces.py` first.
name: The ounces of a vein, from its logs

datasets:
  holes:
    collar: data/ounces_collar.csv
    survey: data/ounces_survey.csv
    assay: data/ounces_assay.csv

block_models:
  long_section: {file: data/ounces_truth.csv}

jobs:
  vein: {kind: modeling, type: vein, dataset: $holes, inside: {rock: vein}}
  blocks:
    kind: domaining
    target: {grid: {size: [10, 10, 10]}}
    solids: {vein: $vein}
    subblocks: [10, 2, 10]
  gold:
    kind: estimation
    dataset: $holes
    where: {rock: vein}
    variable: Au
    target: {block_model: $blocks, where: {domain: vein}}
    orientation: {surface: $vein}
    search: {radii: [80, 80, 20], max_samples: 48}
  weighed:
    kind: calculation
    target: {block_model: $gold}
    columns:
      density: 'lookup(domain, {"vein": 2.7})'
  estimate:
    kind: resources
    block_model: $weighed
    grade: Au_estimate
    unit: g/t
    density: density
    where: {domain: vein}
    cutoffs: [0, 5]
  truth:
    kind: resources
    block_model: $long_section
    grade: Au
    unit: g/t
    density: 2.7
    thickness: thickness
    cutoffs: [0, 5]
