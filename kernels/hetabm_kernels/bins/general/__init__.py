"""The equations of bins with every option, and their solution by Radau collocation."""
