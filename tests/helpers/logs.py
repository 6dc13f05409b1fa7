"""What a run has logged."""

import logging


def warnings_in(caplog):
    """All but those about the error of the tests' coarse meshes."""
    messages = (each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING)
    return [message for message in messages if "estimated error" not in message]
