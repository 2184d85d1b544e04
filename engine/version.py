"""The release's number, which exports and recordings carry.

It stands here as well as in pyproject.toml, because an editable install's metadata keeps the number that it was
installed with.
"""

__version__ = "0.3.1"
