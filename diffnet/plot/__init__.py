"""Pictures of paths and networks; each function takes and returns matplotlib axes."""

from .networks import heatmap, network
from .pairs import edge
from .paths import criterion, path

__all__ = ["criterion", "edge", "heatmap", "network", "path"]
