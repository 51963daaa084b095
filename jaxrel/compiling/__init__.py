"""Jitted functions whose compiled code is kept on disk, without a change to JAX's settings."""

from jaxrel.compiling.program import Program, compiled

__all__ = ["Program", "compiled"]
