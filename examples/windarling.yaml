# How much of an iron ore bench can be sold as it is? It must be rich in iron, and poor in silica
# and alumina. Simulated apart, the three meet those limits together too seldom. Compare the two
# statements at the end. The limits, the density and the bench's height are illustrations.

datasets:
  holes:
    file: ../../shared/data/windarling/windarling.csv
    options: {columns: {x: Easting, y: Northing}, length_unit: m}

jobs:
  assays:
    kind: calculation
    target: {dataset: $holes}
    columns: {iron: 100 * Fe, silica: 100 * SiO2, alumina: 100 * Al2O3}
  # Only the ground near a blast hole gets a value, and that is the bench.
  bench:
    kind: estimation
    dataset: $assays
    variable: iron
    output: nearest
    target: {grid: {size: [3, 3]}}
    method: {type: nearest_neighbor}
    search: {radii: 4}
  together:
    <<: &simulation
      kind: simulation
      dataset: $assays
      realizations: 30
    target: {block_model: $bench, where: &drilled {nearest_estimate: {min: 0}}}
    variables: [iron, silica, alumina]
    total: 100
    seed: 1
  iron: {<<: *simulation, variable: iron, seed: 2, target: {block_model: $bench, where: *drilled}}
  silica: {<<: *simulation, variable: silica, seed: 3, target: {block_model: $iron, where: *drilled}}
  alumina: {<<: *simulation, variable: alumina, seed: 4, target: {block_model: $silica, where: *drilled}}
  sorted_together:
    kind: calculation
    target: {block_model: $together, where: *drilled}
    columns: &product
      product_r*: 'col("iron_r*") if col("silica_r*") <= 2 and col("alumina_r*") <= 1 else 0'
  sorted_apart:
    kind: calculation
    target: {block_model: $alumina, where: *drilled}
    columns: *product
  sold_together: &statement
    kind: resources
    block_model: $sorted_together
    where: *drilled
    grade: product_r*
    unit: percent
    density: 3.2
    thickness: 6
    cutoffs: [0, 64]
  sold_apart: {<<: *statement, block_model: $sorted_apart}
