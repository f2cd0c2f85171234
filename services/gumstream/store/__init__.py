"""What gumstream keeps in Redis. docs/redis.md describes the layout."""
