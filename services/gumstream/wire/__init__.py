"""MQTT topics and frames."""
