"""The service behind the page, the JSON API and /metrics."""
