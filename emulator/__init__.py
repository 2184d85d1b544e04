"""The live service: it moves samples between sockets and a network, and offers control and telemetry."""
