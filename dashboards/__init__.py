"""The code behind the dashboards in this folder. `python -m dashboards` writes them anew."""

import warnings

# The SDK would have the second dashboard schema, which only the newest Grafana reads.
warnings.filterwarnings("ignore", "Prefer using", DeprecationWarning, "grafana_foundation_sdk")
