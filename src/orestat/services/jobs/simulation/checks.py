"""Reasons not to believe a finished simulation."""

from orestat.services.jobs.simulation.result import HistogramReproduction, SimulationSummary
from orestat.services.modeling.simulation.zones import Zone
from orestat.services.runtime.notices import warn

_ENOUGH_SAMPLES, _ENOUGH_NODES = 30, 1000


def warn_of_disagreements(summary: SimulationSummary, zones: list[Zone]) -> None:
    """Departures from the inputs that chance is unlikely to explain."""
    for zone in zones:
        own = summary.domains.get(zone.domain.name, summary)
        if own.histogram and own.samples >= _ENOUGH_SAMPLES and own.nodes >= _ENOUGH_NODES:
            _compare_histograms(own.histogram, zone)
    for curve in summary.variogram if summary.nodes >= _ENOUGH_NODES else ():
        model, found = curve.model[0], curve.simulated[0]
        if found is not None and abs(found - model) > 0.3 * model + 0.03 * max(curve.model):
            detail = (
                f"Along {curve.direction}{f' in {curve.domain}' if curve.domain else ''}, the"
                f" realizations' variogram is {found:.3g} at {curve.distance[0]:.4g}, and the model"
                f" {model:.3g}. A model that does not fit the samples, a small search or a strict"
                " trend causes this. See summary.variogram."
            )
            warn("variogram_not_reproduced", detail)
            return


def _compare_histograms(histogram: HistogramReproduction, zone: Zone) -> None:
    mean, sd = histogram.mean.mean, histogram.sd.mean
    wanted_mean, wanted_sd = histogram.input_mean, histogram.input_sd
    if mean is None or sd is None or wanted_mean is None or not wanted_sd:
        return
    if abs(mean - wanted_mean) > 0.25 * wanted_sd or not 0.75 < sd / wanted_sd < 1.33:
        transform = zone.domain.transform
        remedy = "Check the variogram's sill, the weights and any trend"
        if transform and transform.decluster:
            remedy = "Check whether the target reaches far beyond the samples, or only part of them"
        elif transform and transform.weights is None:
            remedy = "If the samples are clustered, leave out transform.weights"
        detail = (
            f"The realizations{zone.domain.suffix} have a mean of {mean:.4g} and an sd of {sd:.4g},"
            f" and the input {wanted_mean:.4g} and {wanted_sd:.4g}. {remedy}. See"
            " summary.histogram."
        )
        warn("histogram_not_reproduced", detail)
