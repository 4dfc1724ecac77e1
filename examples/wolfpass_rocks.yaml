# How much of each rock does Seequent's Wolfpass sample project have, and how sure is that?
# The volumes are those of a box in the middle of the drilling. No topography cuts it.

datasets:
  holes:
    collar: ../../shared/data/wolfpass/Wolfpass_collar.csv
    survey: ../../shared/data/wolfpass/Wolfpass_survey.csv
    lithology: ../../shared/data/wolfpass/Wolfpass_WP_lith.csv

jobs:
  rocks:
    kind: domain_simulation
    dataset: $holes
    column: grouped_lith
    youngest: [Recent, Dacite, Intermineral Diorite]
    target:
      grid: {origin: [444900, 493500, 2550], size: [15, 15, 15], count: [44, 50, 30]}
    realizations: 32
    seed: 1
    output: rock
