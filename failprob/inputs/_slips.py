"""Likely slips in a variable's entry: other spellings, and values that were meant otherwise."""

import math
from collections.abc import Mapping
from typing import Any

from failprob.inputs._marginal import Marginal

AS_CONSTANT = "A value that does not vary goes under 'constants', as in constants: {NAME: 2.5}."

# By name in lower case, without spaces and signs.
_DISTRIBUTIONS = {
    "normal": "gaussian gauss norm n normaldistribution",
    "lognormal": "lognormal lognorm ln logn loggaussian galton",
    "uniform": "rectangular rect flat u unif",
    "gumbel": "gumbelmax gumbelr extremevalue extremevaluei ev1 evi type1 typei typeilargest",
    "gumbel_min": "gumbelmin gumbell typeismallest",
    "weibull": "weibullmin weibull2 weibull3 ev3 eviii typeiiismallest",
    "frechet": "fréchet ev2 evii typeiilargest",
    "exponential": "exp expon shiftedexponential",
    "triangular": "triang triangle tri",
    "discrete": "categorical list choice histogram pmf",
    "scipy.binom": "binomial",
    "scipy.t": "student studentt",
    "scipy.genextreme": "gev",
}
_PARAMETERS = {
    "mean": "mu μ µ m avg average nominal expectation value loc location",
    "std": "sigma σ s sd stdev stddev stdv standarddeviation deviation scale",  # noqa: RUF001
    "cov": "cv cov vk coefficientofvariation",
    "lower": "min minimum low lo lb lowerbound left from a",
    "upper": "max maximum high hi ub upperbound right to b",
    "probabilities": "p probs prob probability weights pk",
    "present": "probability occurrence presence",
    "mode": "peak mostlikely c",
    "shape": "k m alpha modulus",
    "scale": "lambda eta theta",
    "loc": "location shift threshold",
    "rate": "lambda",
    "log_mean": "logmean meanlog mulog lnmean lambda",
    "log_std": "logstd sdlog sigmalog lnstd zeta",
}
_SKEWED = ("lognormal", "weibull", "frechet", "gamma", "gumbel", "gumbel_min")


def _bare(word: str) -> str:
    return "".join(filter(str.isalnum, word.lower()))


def distribution_hint(name: str) -> str | None:
    """Return a sentence that gives our name for another tool's name of a distribution."""
    word = _bare(name)
    if word in ("constant", "const", "deterministic", "fixed", "dirac"):
        return AS_CONSTANT
    if word in ("truncatednormal", "truncnormal", "truncatedgaussian", "tnormal"):
        return "Write dist: normal, with 'lower', 'upper' or both."
    if "(" in name:
        return "Give each parameter a key, as in {dist: normal, mean: 10, std: 2}."
    own = (own for own, others in _DISTRIBUTIONS.items() if word in others.split())
    return next((f"Did you mean '{found}'?" for found in own), None)


def parameter_hint(key: str, known: tuple[str, ...]) -> str | None:
    """The same for a parameter. A letter whose meaning differs between books gets no guess."""
    word = _bare(key)
    if word in ("var", "variance"):
        return "Give its square root as 'std'."
    if "log_mean" in known and word in ("mu", "sigma", "μ", "µ", "σ", "s", "m"):  # noqa: RUF001
        return (
            "Write 'mean' and 'std' for those of the variable itself, "
            "or 'log_mean' and 'log_std' for those of its logarithm."
        )
    if "shape" in known and word in ("a", "b", "beta", "m", "alpha", "lambda"):
        return "Write 'shape' and 'scale', or 'mean' and 'std'."
    if "alpha" in known and word in ("a", "b", "p", "q"):
        return "Write 'alpha' and 'beta' for the shape, and 'lower' and 'upper' for the bounds."
    own = (own for own in known if word in _PARAMETERS.get(own, "").split())
    return next((f"Did you mean '{found}'?" for found in own), None)


def value_slip(name: str, given: Mapping[str, Any]) -> str | None:
    """Return what a distribution's parameters were probably meant to be, if they are unusual."""
    values = {key: value for key, value in given.items() if isinstance(value, int | float)}
    mean, std, cov = abs(values.get("mean", 0)), values.get("std", 0), values.get("cov", 0)
    # A positive variable can well have a c.o.v. of 1.
    if cov >= (2 if name in (*_SKEWED[:4], "exponential") else 1):
        return (
            f"cov is {cov:g}, so the std is {cov:g} times the mean. For per cent, write "
            f"cov: {cov:g}%; for a standard deviation, std: {cov:g}. If it is right, write "
            f"cov: {100 * cov:g}%."
        )
    # A part's size can be that exact, but is then not given a skewed distribution.
    if 0.01 <= std < 1 and std < mean * (2e-3 if name in _SKEWED else 1e-5):
        return (
            f"std is {std:g}, very small beside the mean of {mean:g}. If it is a share of the "
            f"mean, write cov: {std:g}. If it is right, write cov: {std / mean:.6g}."
        )
    if name in _SKEWED[:4] and std >= 5 * mean > 0:
        return (
            f"std is {std / mean:.3g} times the mean. Are the two swapped, or in different units? "
            f"If they are right, write cov: {100 * std / mean:.6g}%."
        )
    log_mean, log_std = values.get("log_mean", 0), values.get("log_std", 0)
    if log_std >= 3 or log_mean > 70 or (log_mean > 20 and log_std >= 1):
        return (
            f"log_mean and log_std describe the logarithm, so the median is exp({log_mean:g}) and "
            f"one std is a factor of exp({log_std:g}). For the variable's own moments, write "
            f"mean: {log_mean:g}, std: {log_std:g}."
        )
    shape, scale = values.get("shape", 0), values.get("scale", math.inf)
    if name in ("weibull", "frechet") and shape > 100 > scale > 0.5:
        return f"shape is {shape:g}, which leaves almost no scatter. Are shape and scale swapped?"
    return None


def marginal_warning(spec: Mapping[str, Any], marginal: Marginal) -> str | None:
    """Return a warning about a variable's entry, which gave `marginal`."""
    slip = value_slip(str(spec["dist"]).strip().lower(), spec)
    if slip or math.isfinite(marginal.std):
        return slip
    return (
        f"this distribution has no finite {'std' if math.isfinite(marginal.mean) else 'mean'}. "
        "Check its parameters, or bound it with 'truncate'."
    )
