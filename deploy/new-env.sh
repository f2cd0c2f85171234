#!/bin/sh
# Writes .env beside this script, with new passwords.
set -euC
cd "$(dirname "$0")"
if [ -e .env ]; then
    echo "$PWD/.env exists already, and Grafana keeps the password that it first had" >&2
    exit 1
fi
umask 077
{
    echo COMPOSE_PROJECT_NAME=gumstream
    for name in MQTT_PASSWORD REDIS_PASSWORD WEB_TOKEN GRAFANA_PASSWORD; do
        echo "GUMSTREAM_$name=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"
    done
} >.env
echo "The passwords are in $PWD/.env"
