"""Where a node is at any time."""
