"""The method of Tang, Yu and Wang (2019), and nothing else: the loss, its gradient, Algorithm 1 and ADMM.

These are parts to build on. The algorithms yield their iterates, and leave it to you when to stop. For a
certified estimate, use `diffnet.solve_path`, which drives the same code.
"""

from .admm import admm
from .fista import fista
from .loss import Loss
from .threshold import soft_threshold

__all__ = ["Loss", "admm", "fista", "soft_threshold"]
