"""The engines that simulate the process with no approximation."""
