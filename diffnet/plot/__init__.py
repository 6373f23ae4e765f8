"""Pictures of paths and networks; each function takes and returns matplotlib axes."""

from .networks import heatmap, network
from .paths import criterion, path

__all__ = ["criterion", "heatmap", "network", "path"]
