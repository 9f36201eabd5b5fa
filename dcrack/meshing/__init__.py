"""Tetrahedral meshes and smooth surfaces of a particle, from its grains and defects."""
