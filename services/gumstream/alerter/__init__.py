"""The service that keeps alerts in Redis, raises those that need a clock, and delivers them all."""
