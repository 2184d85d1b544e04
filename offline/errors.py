"""The error for what a user can put right."""


class UsageError(Exception):
    """A file, port or option that cannot be used. The message names it and the fix."""
