"""The service that feeds Grafana, and what `grafana-setup` installs there."""
