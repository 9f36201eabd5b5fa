"""The stochastic 3D model: shells, grains, facets, cracks and their drawing."""
