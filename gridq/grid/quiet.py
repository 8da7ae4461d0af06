"""pandapower and its converters warn and log about what gridq checks and reports itself."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_LOGGERS = ("pandapower", "simbench", "pypowsybl")


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    last_resort, logging.lastResort = (
        logging.lastResort,
        logging.NullHandler(),
    )  # the converters' loggers have no parent
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.lastResort = last_resort
        for logger, level in levels.items():
            logger.setLevel(level)
