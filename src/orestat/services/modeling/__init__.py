"""What kinds of job share: samples, domains, estimators, simulation and economics."""
