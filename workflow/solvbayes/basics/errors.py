"""Errors whose message is written for the user, and shown without a traceback."""


class InputError(ValueError):
    """Bad usage or input. Nothing was started; the command exits with status 2."""


class MoleculeError(RuntimeError):
    """One molecule cannot be computed. The others carry on."""
