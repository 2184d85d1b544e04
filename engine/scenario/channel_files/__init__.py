"""Channels that were traced or measured elsewhere."""
