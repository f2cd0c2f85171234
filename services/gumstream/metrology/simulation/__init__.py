"""A chain's physics, played in time.

This is the check on the error model, so it shares no formula with it: it reads the chain's
parameters, draws from its shapes, and does the rest itself.
"""

from gumstream.metrology.simulation.scenario import Scenario, ramp, step
from gumstream.metrology.simulation.simulator import Simulated, Simulator

__all__ = ["Scenario", "Simulated", "Simulator", "ramp", "step"]
