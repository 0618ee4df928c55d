"""The flows between the states of a model's bins, and the solution of their equations."""
