"""A lognormal deposit, for which the discrete Gaussian model has closed forms."""

import numpy as np
from scipy.stats import norm


def lognormal_values(count, log_sd):
    """Evenly spread over the distribution, whose mean is 1."""
    return np.exp(log_sd * norm.ppf((np.arange(count) + 0.5) / count) - log_sd**2 / 2)


def log_variance(log_sd, variance_ratio):
    """That of a support which keeps this share of the points' variance."""
    return np.log1p(variance_ratio * np.expm1(log_sd**2))


def recovered(means, variances_of_logs, cutoffs):
    """(cutoffs, panels) shares and metal of lognormal units."""
    sd, logs = np.sqrt(variances_of_logs), np.log(np.divide(means, np.c_[cutoffs]))
    return norm.cdf(logs / sd - sd / 2), means * norm.cdf(logs / sd + sd / 2)
