"""The broker, which carries one message: "a part is ready".

Postgres says which part, so a message can be lost, repeated or wiped at no cost but a delay.
"""

import logging
import ssl
import time
from functools import cache
from urllib.parse import urlsplit
from uuid import UUID

from celery import Celery
from kombu import Queue
from kombu.exceptions import OperationalError
from kombu.utils.url import parse_url
from redis.exceptions import RedisError

from orestat.services.errors import Invalid, Unavailable

TASK, QUEUE = "orestat.take_turn", "orestat"
_MOST_HINTS = 32  # the reconcilers of any further idle workers wake those
_REST_SECONDS = 1  # after a failure, so that callers don't pile up on a frozen broker
_log = logging.getLogger(__name__)


class CertificateRefused(Unavailable):
    pass


class Broker:
    def __init__(self, url: str) -> None:
        if urlsplit(url).scheme not in ("redis", "rediss", "redis+socket"):
            raise Invalid("ORESTAT_BROKER_URL must look like redis://host:6379/0.")
        self._resting_until = 0.0
        self.app = Celery("orestat", set_as_current=False)
        self.app.conf.update(
            broker_read_url=url,
            broker_write_url=url,
            broker_use_ssl=_tls_options(url),
            broker_transport_options={
                "socket_timeout": 2,
                "socket_connect_timeout": 2,
                "max_retries": 0,
                "visibility_timeout": 12 * 3600,  # leases do the recovery
            },
            task_default_queue=QUEUE,
            task_ignore_result=True,
            task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
        )

    def wake(self, workers: int = 1, only: UUID | None = None) -> None:
        """Wake so many processes, of any worker or of `only` that one. If the broker is down, a
        reconciler will do it later."""
        if time.monotonic() < self._resting_until:
            return
        try:
            for _ in range(min(workers, _MOST_HINTS)):
                self.app.send_task(TASK, ignore_result=True, queue=only and own_queue(only))
        except (OperationalError, RedisError, OSError) as error:
            self._resting_until = time.monotonic() + _REST_SECONDS
            _log.warning("The broker is not answering: %s", error)

    def check(self) -> None:
        try:
            with self.app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except (OperationalError, RedisError, OSError) as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise CertificateRefused(
                    "The broker's certificate is not trusted. In ORESTAT_BROKER_URL, use the host"
                    " that it was made for, and give its authority's file as ssl_ca_certs."
                ) from error
            raise Unavailable("The broker is not answering. Try again shortly.") from error


def own_queue(worker: UUID) -> Queue:
    """The queue that one worker alone reads. It is not declared, so the broker keeps no trace."""
    name = f"{QUEUE}.{worker.hex}"
    return Queue(name, routing_key=name, no_declare=True)


@cache  # so that a process warns once
def _tls_options(url: str) -> dict[str, ssl.VerifyMode] | None:
    """Options for a URL that has none, of which kombu would complain at every connection."""
    if urlsplit(url).scheme != "rediss":
        return None
    try:
        given = parse_url(url).get("ssl")
    except (KeyError, ValueError):
        raise Invalid(
            "ORESTAT_BROKER_URL must look like rediss://host:6379/0?ssl_cert_reqs=required."
        ) from None
    if not given or given.get("ssl_cert_reqs") == ssl.CERT_NONE:
        _log.warning(
            "The broker's certificate is not checked, so another machine could pose as the broker."
            " End ORESTAT_BROKER_URL with ?ssl_cert_reqs=required, and for an authority of your own"
            " add &ssl_ca_certs=/path/to/ca.pem."
        )
    return None if given else {"ssl_cert_reqs": ssl.CERT_NONE}
