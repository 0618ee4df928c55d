"""The deterministic outbreak, with one equation for each bin of susceptibility."""
