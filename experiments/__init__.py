"""The figures of Rose et al. rebuilt by simulation, and studies. They use hetabm's public API."""
