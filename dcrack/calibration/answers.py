"""Each 3D quantity of a run with its standing: how it is known, and what it rests on."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dcrack.calibration.inference import POOR_MISFIT
from dcrack.descriptors.statistics import REMEDIES
from dcrack.descriptors.stereology import Stereology
from dcrack.errors import DcrackError
from dcrack.intervals import Interval
from dcrack.model.particle_model import ParticleModel
from dcrack.text import listed
from dcrack.units import format_length

MEASURED, CHECKED, ASSUMED = "measured", "fitted and checked", "resting on assumptions"
WANTED_WIDTH = 0.05
CONNECTED = "cracks connect in 3D as the model grows them, which no section shows"
FEWEST_TO_CHECK = 50
"""With fewer sections, a model that is far off passes every check."""

_AGREEMENT = {"porosity": 0.15, "crack_area_per_volume": 0.3, "crack_width": 0.3}
"""The log ratio up to which thin cracks, pores and the diameter explain a difference."""
_BASES = {
    "tau_liquid": "crack_area_per_volume",
    "relative_surface_area": "crack_area_per_volume",
    "crack_porosity": "porosity",
    "pore_porosity": "porosity",
}
"""For each quantity that is not measured, the measured one that it follows most."""
_THINNEST_IN_PIXELS = 1.5
_MOST_ADVISED = 3


@dataclass(frozen=True)
class Answer(Interval):
    standing: str
    assumptions: list[str]
    more_images: int | None
    """To bring the interval down to the wanted width. None if no number of them would."""

    def label(self) -> dict[str, Any]:
        return {"standing": self.standing, "assumptions": self.assumptions}


@dataclass(frozen=True)
class Answers:
    measured: dict[str, Answer]
    """From the sections alone, for all of the material."""
    fitted: dict[str, Answer]
    """From the model, for particles of the reference diameter."""
    wanted_width: float


def parse_width(given: float | str) -> float:
    """The half width of an interval as a share.

    >>> parse_width("5%"), parse_width("±2.5 %"), parse_width(0.1)
    (0.05, 0.025, 0.1)
    """
    text = str(given).strip().lstrip("±")
    try:
        width = float(text.rstrip("% ")) / (100 if text.endswith("%") else 1)
    except ValueError:
        width = math.nan
    if not 0.001 <= width < 1:
        raise DcrackError(f"--wanted-width is {given}. Give a share from 0.1% to 99%, as in 5%.")
    return width


def answers(
    record: Mapping[str, Any],
    model: ParticleModel,
    measured: Stereology,
    wanted: float = WANTED_WIDTH,
    failed: Sequence[str] = (),
) -> Answers:
    """`failed` names the features in which a validation found the model wrong."""
    uncertainty, images = record["uncertainty"] or {}, record["sections"].get("images", 1)
    fitted = {}
    for name, entry in uncertainty.get("quantities", {}).items():
        interval = Interval(**entry)
        rests_on = list(assumptions(name, record, model, measured, failed))
        sampling = uncertainty.get("errors", {}).get(name, {}).get("sections", interval.log_error())
        more = more_images(interval.log_error(), sampling, wanted, images)
        fitted[name] = Answer(
            **entry, standing=standing(rests_on), assumptions=rests_on, more_images=more
        )
    return Answers(measured_answers(measured, wanted, images), fitted, wanted)


def measured_answers(measured: Stereology, wanted: float, images: int) -> dict[str, Answer]:
    found = {}
    for name, each in measured.quantities.items():
        error = each.log_error() if each.value else 0.0
        more = more_images(error, error, wanted, images)
        found[name] = Answer(each.value, each.low, each.high, MEASURED, [], more)
    return found


def standing(rests_on: Sequence[str]) -> str:
    return ASSUMED if rests_on else CHECKED


def more_images(error: float, sampling: float, wanted: float, images: int) -> int | None:
    """Of a log `error`, only the `sampling` part falls, as the root of the images.

    >>> more_images(0.06, 0.06, 0.05, images=8), more_images(0.06, 0.03, 0.05, images=8)
    (25, None)
    """
    allowed = Interval(1, 1 / (1 + wanted), 1 + wanted).log_error() ** 2
    if error**2 <= allowed:
        return 0
    room = allowed - (error**2 - sampling**2)
    return math.ceil(images * (sampling**2 / room - 1)) if room > 0 else None


def assumptions(
    name: str,
    record: Mapping[str, Any],
    model: ParticleModel,
    measured: Stereology,
    failed: Sequence[str] = (),
) -> Iterator[str]:
    """What must be true for a quantity of the model to be right, and could not be checked."""
    misfit = misfit_of(record)
    if failed or (misfit or 0) > POOR_MISFIT:
        features = list(dict.fromkeys([*record.get("missed", [])[:2], *failed[:2]]))
        yield f"the model’s misfit{' in ' * bool(features)}{listed(features)} does not matter"
    elif misfit is None:
        yield "the fit has converged, which was not tested"
    if (count := record["sections"]["count"]) < FEWEST_TO_CHECK:
        yield f"the model is right, which {count} sections cannot show"
    low, high = record["sections"].get("diameters", (0, math.inf))
    if not low <= record["reference_diameter"] <= high:
        yield f"particles of {format_length(record['reference_diameter'])} crack like those seen"
    values, pixel_size = model.values(), record["observation"]["pixel_size"]
    if name != "porosity" and is_unresolved(values, pixel_size):
        yield "cracks too thin to see follow the gamma distribution of the widths"
    elif (basis := _BASES.get(name, name)) in disagreements(record, measured):
        words = basis.replace("_", " ")
        yield f"thin cracks and the particle size explain why the measured {words} differs"


def is_unresolved(values: Mapping[str, float], pixel_size: float) -> bool:
    return values["k_Gamma"] * values["theta_Gamma"] < _THINNEST_IN_PIXELS * pixel_size


def misfit_of(record: Mapping[str, Any]) -> float | None:
    """Of the worst population."""
    misfits = [each.get("misfit") for each in record.get("fits", {"all": record}).values()]
    return None if None in misfits else max(misfits)


def disagreements(record: Mapping[str, Any], measured: Stereology) -> dict[str, float]:
    """Fitted over measured value, less 1, where the two lie further apart than is usual."""
    fitted, found = (record["uncertainty"] or {}).get("quantities", {}), {}
    for name in _AGREEMENT.keys() & fitted.keys():
        ours, theirs = fitted[name]["value"], measured.quantities[name]
        is_outside = theirs.value > 0 and not theirs.low <= ours <= theirs.high
        if is_outside and abs(math.log(ours / theirs.value)) > _AGREEMENT[name]:
            found[name] = ours / theirs.value - 1
    return dict(sorted(found.items()))


def remedy(features: Sequence[str], parts: Mapping[str, Mapping[str, Any]]) -> str:
    """What to try about features that the model misses."""
    wanted = dict.fromkeys(REMEDIES[each] for each in features if each in REMEDIES)
    if off := [part for part in wanted if not parts.get(part, {}).get("on")]:
        return f"Try --with {','.join(off[:_MOST_ADVISED])}, in another --out."
    return (
        "Check the segmentation in review.html, and give a --grain-map if you have one. If both "
        "are right, no part of the model has this feature: quote the measured values."
    )
