"""What the user should know besides the result. Both kinds go to the `latticebridge` logger."""

import logging

logger = logging.getLogger("latticebridge")


def note(message: str) -> None:
    """How an answer was reached. Quiet in Python until logging is turned on."""
    logger.info(message)


def warn(message: str) -> None:
    """An assumption that may be wrong. Python prints these by default."""
    logger.warning(message)
