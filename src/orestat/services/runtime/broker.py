"""The broker, which carries one message: "a part is ready".

Postgres says which part, so a message can be lost, repeated or wiped at no cost but a delay.
"""

import logging
import time
from urllib.parse import urlsplit

from celery import Celery
from kombu.exceptions import OperationalError
from redis.exceptions import RedisError

from orestat.services.errors import Invalid, Unavailable

TASK = "orestat.take_turn"
_MOST_HINTS = 32  # the reconcilers of any further idle workers wake those
_REST_SECONDS = 1  # after a failure, so that callers don't pile up on a frozen broker
_log = logging.getLogger(__name__)


class Broker:
    def __init__(self, url: str) -> None:
        if urlsplit(url).scheme not in ("redis", "rediss", "redis+socket"):
            raise Invalid("ORESTAT_BROKER_URL must look like redis://host:6379/0.")
        self._resting_until = 0.0
        self.app = Celery("orestat", set_as_current=False)
        self.app.conf.update(
            broker_read_url=url,
            broker_write_url=url,
            broker_transport_options={
                "socket_timeout": 2,
                "socket_connect_timeout": 2,
                "max_retries": 0,
                "visibility_timeout": 12 * 3600,  # leases do the recovery
            },
            task_default_queue="orestat",
            task_ignore_result=True,
            task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
        )

    def wake(self, workers: int = 1) -> None:
        """Wake so many workers. If the broker is down, a reconciler will do it later."""
        if time.monotonic() < self._resting_until:
            return
        try:
            for _ in range(min(workers, _MOST_HINTS)):
                self.app.send_task(TASK, ignore_result=True)
        except (OperationalError, RedisError, OSError) as error:
            self._resting_until = time.monotonic() + _REST_SECONDS
            _log.warning("The broker is not answering: %s", error)

    def check(self) -> None:
        try:
            with self.app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except (OperationalError, RedisError, OSError) as error:
            raise Unavailable("The broker is not answering. Try again shortly.") from error
