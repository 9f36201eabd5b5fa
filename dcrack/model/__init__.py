"""The stochastic 3D model: its parts, the particles that they sample, and their voxels."""
