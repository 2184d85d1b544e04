"""The keys of a node."""
