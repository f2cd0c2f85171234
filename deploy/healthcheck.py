"""`healthcheck.py SERVICE` succeeds while that service's heartbeat is in Redis.

`healthcheck.py broker` is for a service that has no Redis: it logs in to the broker as that would.
"""

import os
import sys

from gumstream.connections.mqtt import open_mqtt
from gumstream.connections.redis import open_redis
from gumstream.errors import GumstreamError
from gumstream.store.health import services


def check(service: str) -> None:
    if service == "broker":
        with open_mqtt(os.environ["GUMSTREAM_MQTT"]):
            return
    heard = services(open_redis(os.environ["GUMSTREAM_REDIS"]))
    if not any(health.service == service and health.alive for health in heard):
        raise GumstreamError(f"no {service} has been heard lately; see its log")


if __name__ == "__main__":
    try:
        check(sys.argv[1])
    except GumstreamError as error:
        sys.exit(str(error))
