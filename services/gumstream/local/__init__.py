"""Everything on one machine: the embedded broker and Redis, and simulated devices."""
