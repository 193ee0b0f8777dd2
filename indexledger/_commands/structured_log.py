"""structlog, under the standard logger `indexledger`, which is silent until a program turns it on."""

import logging

_LOGGER = logging.getLogger("indexledger")


def log_event(event: str, **values: object) -> None:
    """Log one line of JSON, if the `indexledger` logger is on."""
    if _LOGGER.isEnabledFor(logging.INFO):
        # It takes longer to import than most commands take to run.
        import structlog

        processors: list[structlog.typing.Processor] = [
            structlog.processors.TimeStamper("iso"),
            structlog.processors.JSONRenderer(),
        ]
        structlog.wrap_logger(_LOGGER, processors, structlog.stdlib.BoundLogger).info(event, **values)
