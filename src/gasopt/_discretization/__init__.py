"""From a case to discrete equations: topology, meshes, time steps and unknowns."""
