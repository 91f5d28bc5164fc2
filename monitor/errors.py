"""The exceptions that every layer shares."""


class InputError(ValueError):
    """Something the user supplied cannot be used.

    The message is one line that names the cause and the remedy. The command line prints it
    and exits with status 2.
    """
