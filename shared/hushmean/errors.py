"""The root of every exception that hushmean raises on purpose."""


class HushmeanError(Exception):
    """The message names the cause. On a device it never holds a recorded value."""


class InputError(HushmeanError, ValueError):
    """An argument, observation or file that cannot be used. Nothing was changed."""


class MismatchError(InputError):
    """What a device recorded does not fit the study: other columns, group or design point."""
