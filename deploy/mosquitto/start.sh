#!/bin/sh
# Gives the services' account its password, without that ever standing on a command line.
set -eu
umask 077
passwords=/mosquitto/data/passwords
touch "$passwords"
printf '%s\n' "$GUMSTREAM_MQTT_PASSWORD" "$GUMSTREAM_MQTT_PASSWORD" |
    mosquitto_passwd "$passwords" gumstream >/dev/null

# For the health check.
mkdir -p "$XDG_CONFIG_HOME"
printf '%s\n' "-u gumstream" "-P $GUMSTREAM_MQTT_PASSWORD" >"$XDG_CONFIG_HOME/mosquitto_sub"

exec mosquitto -c /mosquitto/config/mosquitto.conf
