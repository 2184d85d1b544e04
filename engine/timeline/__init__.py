"""A scenario that changes during a run. The output stays a function of the scenario, its timeline and the input."""
