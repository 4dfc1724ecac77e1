# How much of each panel of 20 m is ore, if it is mined in units of 5 m? The samples are those of
# Walker Lake, from Isaaks and Srivastava, "An Introduction to Applied Geostatistics".
name: Indicator kriging at Walker Lake

datasets:
  samples: {file: ../../shared/data/walker-lake/walker_sample.csv}

jobs:
  panels:
    kind: estimation
    dataset: $samples
    variable: V
    target: &panels
      grid: {origin: [0.5, 0.5], size: [20, 20], count: [13, 15]}
    method:
      type: indicator_kriging
      change_of_support: {size: [5, 5]}
    cutoffs: [100, 300, 500, 700]
  shares: &statement
    kind: resources
    block_model: $panels
    grade: V_estimate
    unit: ppm
    density: 2.7
    thickness: 10
    cutoffs: [100, 300, 500, 700]
  whole_panels: {<<: *statement, shares: false}
  types:
    kind: estimation
    dataset: $samples
    variable: T
    target: *panels
    method: {type: indicator_kriging, codes: all, variograms: [auto]}
