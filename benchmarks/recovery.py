"""Does a calibration find the 3D truth, and do its intervals hold it?

    python -m benchmarks.recovery [accuracy] [paper] [coverage] [core]

All four parts take about 22 minutes on two cores. They print the tables of docs/calibration.md.
"""

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.study import Scenario, Study
from benchmarks.workload import MODEL
from dcrack.calibration.quantities import QUANTITIES
from dcrack.cluster.connect import connect
from dcrack.images.denoising import NO_DENOISING
from dcrack.model.sizes import SizeDistribution


def with_median(median):
    return replace(MODEL, sizes=SizeDistribution(median, 0.25))


MIXED = Scenario("mixed", with_median(4.5), diameter=5.5)
WELL_POSED = [
    MIXED,
    MIXED.but("few", c_P1=2.0, c_P2=0.1),
    MIXED.but("many", c_P1=22.0, c_P2=0.9),
    MIXED.but("short", c_W1=0.15, c_P1=14.0, c_W2=0.7, c_P2=1.0),
    MIXED.but("long", c_W1=1.0, c_P1=0.8, c_W2=8.0, c_P2=0.2, c_dim=0.45),
    MIXED.but("thin", k_Gamma=5.0, theta_Gamma=0.01),
    MIXED.but("wide", k_Gamma=4.0, theta_Gamma=0.04),
]
HANDICAPPED = [
    MIXED.but("mixed", sections=50),
    MIXED.but("grains given 30% too large", options={"grain_size": 0.91}),
    MIXED.but("grains given 30% too small", options={"grain_size": 0.49}),
]
REDUCED = Scenario(
    "reduced",
    with_median(3.5),
    diameter=4.0,
    pixel_size=0.036,
    denoising=NO_DENOISING,
    options={"pool_size": 24, "particles": 16},
)


def seeds(scenario, count):
    """No two scenarios share their random numbers."""
    base = sum(scenario.name.encode()) * 1000 + scenario.sections
    return [base * 100 + trial for trial in range(count)]


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def error_table(study, trials, method):
    print_row(method, "sections", *QUANTITIES)
    well_posed = []
    for scenario in WELL_POSED + HANDICAPPED:
        results = [study.trial(scenario, seed, method) for seed in seeds(scenario, trials)]
        errors = [study.errors(scenario, result) for result in results]
        well_posed += errors if scenario in WELL_POSED else []
        cells = (", ".join(f"{100 * each[name]:+.1f}" for each in errors) for name in QUANTITIES)
        print_row(scenario.name, scenario.sections, *cells)
    medians = (100 * np.median([abs(each[name]) for each in well_posed]) for name in QUANTITIES)
    print_row("median of the first seven, unsigned", 500, *(f"{each:.1f}" for each in medians))


def coverage(study, trials):
    print_row("sections", "trials", *QUANTITIES, "parameters")
    for sections, count in ((60, trials), (240, max(1, trials // 4))):
        scenario = REDUCED.but("reduced", sections=sections)
        results = [study.trial(scenario, seed) for seed in seeds(scenario, count)]
        cells = []
        for name, truth in study.truth(scenario).items():
            low, high = np.array(
                [[r["quantities"][name][e] for r in results] for e in ("low", "high")]
            )
            held, width = np.sum((low <= truth) & (truth <= high)), np.median(high - low) / truth
            cells.append(f"{held} (±{50 * width:.1f}%)")
        held = [
            sum(
                r["parameters"][name]["low"] <= truth <= r["parameters"][name]["high"]
                for r in results
            )
            for name, truth in scenario.model.defects[0].values().items()
            if not scenario.model.declared()[name].part
        ]
        print_row(sections, count, *cells, f"{min(held)} to {max(held)}")


def core(study, trials):
    print_row("planted", "found, with its 90% interval")
    for planted in (0.0, 4.0, -2.0):
        options = {"core_preference": True}
        scenario = REDUCED.but(f"core {planted}", options=options, core_preference=planted)
        found = [study.trial(scenario, seed)["parameters"] for seed in seeds(scenario, trials)]
        cells = (
            "{value:.1f} ({low:.1f} to {high:.1f})".format(**f["core_preference"]) for f in found
        )
        print_row(planted, "; ".join(cells))


PARTS = {
    "accuracy": lambda study, trials: error_table(study, trials or 1, "default"),
    "paper": lambda study, trials: error_table(study, trials or 1, "paper"),
    "coverage": lambda study, trials: coverage(study, trials or 20),
    "core": lambda study, trials: core(study, trials or 1),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--trials", type=int)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--keep", default="recovery.jsonl", help="finished trials; delete to redo")
    arguments = parser.parse_args()
    with connect(None, arguments.workers) as client:
        for part in arguments.parts:
            PARTS[part](Study(client, arguments.keep), arguments.trials)
            print()


if __name__ == "__main__":
    main()
