"""From a log or a simulator's file to waypoints in the local frame."""
