"""From an antenna's data sheet or simulation to gains on a grid of directions."""
