"""Ports for OpenAirInterface's rfsimulator, where one TCP connection carries both directions of a node."""
