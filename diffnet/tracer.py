"""Stored results name `Path` by this module."""

from .path.tracer import Path as Path
