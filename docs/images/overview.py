"""Draw overview.png from a demo: `dcrack demo && python docs/images/overview.py demo-run`."""

import sys
from io import BytesIO
from pathlib import Path

from PIL import Image

from dcrack.calibration.run import Run, open_run
from dcrack.method import method_named
from dcrack.reporting import pictures, style
from dcrack.validation.result import read_validation
from dcrack.validation.samples import Measurement, Simulation


@style.styled
def overview(run: Run) -> Image.Image:
    validation = read_validation(run)
    group = validation.size_groups[-1]
    measured, _ = group.measured_examples[-1]
    particle, index = group.simulated_examples[-1]
    simulation = Simulation.of(run, validation.seed, method_named(validation.method))
    sections = [
        *Measurement(run.sections, run.observation).images([measured]),
        simulation.images(particle)[index],
    ]
    figure, axes = style.panels(1, 3, 2.5)
    solids = [pictures.MEASURED_SOLID, pictures.SIMULATED_SOLID]
    pictures.draw_sections(axes[:2], sections, solids, validation.pixel_size_um)
    pictures.draw_cutaway(axes[2], run.model.particle(0, 0, diameter=group.high))
    titles = ("A section of the demo's images", "A section of the fitted model", "The model in 3D")
    for axis, title in zip(axes, titles, strict=True):
        axis.set_title(title, loc="center")
    content = BytesIO()
    figure.savefig(content, format="png", dpi=200)
    return Image.open(content).convert("RGB")


if __name__ == "__main__":
    overview(open_run(sys.argv[1])).save(Path(__file__).with_suffix(".png"), optimize=True)
