"""The differentiable functions beneath a sweep.

They work under `jax.jit`, `vmap`, `grad` and `jacfwd`, and need float64. Parameters are keywords
with the defaults of a study, and arrays broadcast. A case that fails is NaN, as is its gradient.
"""
