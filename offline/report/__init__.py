"""The files of `fadeline stats`: JSON, and one HTML page that needs nothing else."""
