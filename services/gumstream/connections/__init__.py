"""Clients of MQTT and Redis, and the few things that every service needs to run."""
