"""The mathematics that all distributions share: sculpting, ranks, draws and quadrature rules."""
