"""`dcrack generate`."""

from typing import Annotated

from typer import Argument, Option

from dcrack.cli import options
from dcrack.cli.output import show

Model = Annotated[
    str, Argument(help="A model.json, a run folder, or the preset 'short' or 'long'.")
]
Count = Annotated[int, Option(help="Number of particles. A larger one extends the library.")]
Out = Annotated[str, Option(help="The library: a folder, or a URL such as s3://bucket/lib.zarr.")]
Diameter = Annotated[
    str | None,
    Option(help="One diameter for all particles, such as 8um; the model's sizes by default."),
]
Sizes = Annotated[
    str | None, Option(help="Or: particle diameters by volume.", metavar="D10,D50,D90")
]
VoxelSize = Annotated[str | None, Option(help="Such as 36nm; the model's by default.")]
GeometryOnly = Annotated[
    bool, Option("--geometry-only", help="Store no voxels, and draw them when they are needed.")
]


def command(
    model: Model,
    count: Count,
    out: Out,
    diameter: Diameter = None,
    sizes: Sizes = None,
    voxel_size: VoxelSize = None,
    geometry_only: GeometryOnly = False,
    seed: options.Seed = 0,
    method: options.Method = "default",
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    as_json: options.Json = False,
    settings: options.Settings = None,
) -> None:
    """Write a library of virtual cracked particles."""
    from dcrack.steps.generate import generate
    from dcrack.units import format_length

    library = generate(
        model,
        count=count,
        out=out,
        diameter=diameter,
        sizes=sizes.split(",") if sizes else None,
        voxel_size=voxel_size,
        geometry_only=geometry_only,
        seed=seed,
        method=method,
        workers=workers,
        cluster=cluster,
    )
    particles, size = library.sizes["particle"], library.attrs["recipe"]["voxel_size"]
    summary = {
        "particles": particles,
        "voxel_size_um": size,
        "geometry_only": geometry_only,
        "out": out,
    }
    voxels = "as geometry only" if geometry_only else f"in voxels of {format_length(size)}"
    noun = "particle" if particles == 1 else "particles"
    show(summary, as_json, f"{out} holds {particles:,} {noun} {voxels}.")
