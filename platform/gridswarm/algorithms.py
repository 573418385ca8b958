"""All that a search algorithm of your own needs.

Name the class as `module:Class`, or register it in the entry-point group `gridswarm.algorithms`.
"""

from gridswarm.search.algorithms.ask_tell import Algorithm

__all__ = ["Algorithm"]
