#!/bin/sh
# Redis is given only the password's hash, and not on a command line.
set -eu
hash=$(printf %s "$REDISCLI_AUTH" | sha256sum | cut -d ' ' -f 1)
exec redis-server - <<END
include /etc/redis/gumstream.conf
bind 0.0.0.0
port 6379
dir /data
maxmemory $MAXMEMORY
user default on #$hash ~* &* +@all
END
