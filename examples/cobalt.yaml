# Cobalt in a nickel laterite, where it was assayed in one hole of four, and manganese and nickel in
# all. The other holes' pulps were assayed later, which shows what cokriging is worth.
# Write the synthetic data first: python cobalt.py
name: Cobalt from manganese and nickel

datasets:
  holes: {file: data/cobalt_holes.csv}
  reassays: {file: data/cobalt_reassays.csv}

jobs:
  variograms:
    kind: variogram
    dataset: $holes
    variables: [Co_ppm, Mn_pct, Ni_pct]
    lags: {size: 20, count: 14}
    fit: {models: [spherical, exponential]}
  check:
    kind: validation
    dataset: $holes
    variable: Co_ppm
    against: $reassays
    candidates:
      kriging:
        method: {variogram: {job: $variograms}}
      cokriging:
        method: &cokriging
          type: ordinary_cokriging
          secondary: [Mn_pct, Ni_pct]
          coregionalization: {job: $variograms}
  cobalt:
    kind: estimation
    dataset: $holes
    variable: Co_ppm
    target: {grid: {size: [12.5, 12.5]}}
    method: *cokriging
