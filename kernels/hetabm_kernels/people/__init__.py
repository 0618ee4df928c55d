"""Individual people: their traits, and the order in which contagion takes them."""
