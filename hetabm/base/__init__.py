"""What every folder uses: errors, limits, checks of values, outputs and progress bars."""
