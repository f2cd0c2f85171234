"""The service that turns frames from MQTT into results in Redis, each exactly once."""
