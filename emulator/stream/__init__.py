"""The way of a sample through the service: from an input port, through the network, to the output ports."""
