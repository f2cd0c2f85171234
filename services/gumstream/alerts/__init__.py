"""The rules that say when a chain has stopped being trustworthy. They run on sample time."""

ENGINE_RULES = {
    "lost_samples": "Lost samples",
    "clipping": "Clipping",
    "mismatch": "Coefficient mismatch",
    "wrong_chain": "Wrong chain",
    "wrong_rate": "Wrong sample rate",
    "temperature_range": "Temperature out of range",
    "temperature_rate": "Temperature moving fast",
    "temperature_stale": "Stale temperature",
    "uncertainty_limit": "U above its limit",
    "tolerance": "Value not within tolerance",
    "level_drift": "Level drift",
    "amplitude_drift": "Amplitude drift",
    "noise_drift": "Noise drift",
}
RULES = ENGINE_RULES | {
    "silent": "Silent device",
    "estimator_lag": "Estimator behind",
    "estimator_absent": "Estimator absent",
    "broker_unreachable": "Broker unreachable",
    "redis_full": "Redis full",
    "redis_unreachable": "Redis unreachable",
}
"""Every rule's title. Those that need a wall clock are the alerter's."""
