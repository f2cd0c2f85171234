"""Redis clients, for one server or a cluster."""

import logging
import threading
import time
from typing import Any

from redis import Redis, RedisCluster
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, RedisClusterException, RedisError
from redis.retry import Retry

from gumstream.connections.address import Address, Stopped
from gumstream.connections.process import Throttle

log = logging.getLogger(__name__)

Client = Any
"""A `Redis` or a `RedisCluster`, giving bytes. Their own annotations mix in the async forms."""

REDIS_ERRORS = (RedisError, RedisClusterException)
"""What any call may raise while Redis is away, paused or full. The client mends itself."""

_REPLY_SECONDS = 5.0


def open_redis(url: str, *, stop: threading.Event | None = None, timeout: float = 2.0) -> Client:
    """A client of the server at `url`, or of the whole cluster if that server is part of one.

    A service passes `stop` and waits for Redis until that is set; a command gives up after
    `timeout`. The client is safe to share between threads.
    """
    address = Address.parse(url, "redis")
    deadline, throttle = time.monotonic() + timeout, Throttle(30)
    while True:
        try:
            return _connect(address)
        except AuthenticationError:
            raise address.login_refused() from None
        except REDIS_ERRORS as error:
            cause = str(error).rstrip(".")
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            raise address.untrusted(cause.partition("verify failed: ")[2].partition(" (_ssl")[0])
        if stop is None:
            if time.monotonic() > deadline:
                raise address.silent(cause)
            time.sleep(0.2)
            continue
        if throttle():
            log.warning("waiting for %s: %s", address, cause)
        if stop.wait(0.2):
            raise Stopped


def _prepare(connection: Any) -> None:
    connection.on_connect()
    connection._buffer_cutoff = 1 << 18  # or each command of a pipeline takes a system call


def _connect(address: Address) -> Client:
    settings: dict[str, Any] = {
        "host": address.host,
        "port": address.port,
        "username": address.username,
        "password": address.password,
        "protocol": 2,
        "socket_timeout": _REPLY_SECONDS,
        "socket_connect_timeout": _REPLY_SECONDS,
        # Once, for a connection that went stale: callers know best how long to go on trying.
        "retry": Retry(NoBackoff(), 1),
    }
    if address.tls:
        address.tls_context()  # refuses a bad CA file by name
        settings |= {"ssl": True, "ssl_ca_certs": address.ca_file, "ssl_check_hostname": True}
    own: dict[str, Any] = {"db": address.database, "redis_connect_func": _prepare}
    single: Client = Redis(**own, **settings)
    single.ping()
    if not single.info("cluster").get("cluster_enabled"):
        return single
    single.close()
    # With discovered nodes alone, a cluster that came back on other addresses would be lost.
    return RedisCluster(dynamic_startup_nodes=False, **settings)
