"""How kernels are compiled and cached, and what Python cannot spell for them."""
