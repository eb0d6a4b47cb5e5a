"""The errors that the package raises on purpose."""


class CreditaisError(Exception):
    """A failure that has a plain explanation, such as a full disk. The commands exit with status 1."""


class InputError(CreditaisError, ValueError):
    """Bad input or usage. The message names the cause and the remedy; the commands exit with status 2."""
