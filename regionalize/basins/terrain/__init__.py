"""Flow networks on grids of any size: terrain, delineation and accumulation, tile by tile."""
