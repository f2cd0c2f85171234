#!/bin/sh
# Prometheus reads no secret from its environment.
set -eu
(umask 077 && printf %s "$GUMSTREAM_WEB_TOKEN" >/tmp/web-token)
exec prometheus "$@"
