"""The service that saves MQTT traffic: all of it, or the seconds around each alert."""
