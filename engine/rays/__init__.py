"""What every model ends in: rays at one instant, and bundles of them over several."""
