"""From a CSV or GPX file to waypoints in the local frame."""
