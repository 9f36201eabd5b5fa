"""The switches between the method as printed and dcrack's default."""

from dataclasses import dataclass

from dcrack.errors import check_choice


@dataclass(frozen=True)
class Method:
    loss: str
    normal_rule: str
    common_random_numbers: bool
    """Also decides on the refinement and the intervals, which build on them."""
    split: bool
    denoise_simulated: bool
    edge_correction: bool
    """Whether sections that the frame cuts are used, and simulated ones are cut alike."""
    random_slices: bool
    grid_paths: bool
    chooses_parts: bool
    """Whether the sections decide on the optional parts. Else only those asked for are on."""


METHODS = {
    "default": Method(
        loss="energy",
        normal_rule="running_mean",
        common_random_numbers=True,
        split=False,
        denoise_simulated=True,
        edge_correction=True,
        random_slices=True,
        grid_paths=False,
        chooses_parts=True,
    ),
    "paper": Method(
        loss="paper",
        normal_rule="paper",
        common_random_numbers=False,
        split=True,
        denoise_simulated=False,
        edge_correction=False,
        random_slices=False,
        grid_paths=True,
        chooses_parts=False,
    ),
}


def method_named(name: str) -> Method:
    check_choice("method", name, METHODS)
    return METHODS[name]
