"""The error for a mistake that the user can put right."""


class UserError(Exception):
    """Its message names the cause. The commands print it, without a traceback."""
