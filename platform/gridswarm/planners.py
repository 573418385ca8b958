"""All that a planner of your own needs.

Name the class as `module:Class`, or register it in the entry-point group `gridswarm.planners`.
"""

from gridswarm.simulation.own_planner.interface import Forecast, Planner

__all__ = ["Forecast", "Planner"]
