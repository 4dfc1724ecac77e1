# Rscript gstat.R FOLDER COUNT reads known_N.csv and hidden_N.csv for N from 0. For each it prints
# the root mean square error at the hidden sites, of ordinary kriging from the nearest 24 samples
# with gstat's default fit.
suppressMessages(library(gstat))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
for (n in seq_len(as.integer(arguments[2])) - 1) {
  known <- read.csv(sprintf("known_%d.csv", n))
  hidden <- read.csv(sprintf("hidden_%d.csv", n))
  places <- if ("z" %in% names(known)) ~ x + y + z else ~ x + y
  model <- suppressWarnings(fit.variogram(variogram(v ~ 1, places, known), vgm(c("Sph", "Exp")), debug.level = 0))
  found <- krige(v ~ 1, places, known, hidden, model, nmax = 24, debug.level = 0)
  cat(format(sqrt(mean((found$var1.pred - hidden$v)^2)), digits = 12), "\n")
}
