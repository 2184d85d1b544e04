"""Metrics and a health check over HTTP. `fadeline watch` builds on the same server and metrics."""
