"""Planning a run: the network's mean levels go, a stretch at a time, to a summary, to CSV files and to a page."""
