"""From a scenario to what the engines see: people, bins, and the rates of the disease."""
