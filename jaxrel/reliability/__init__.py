"""Limit states, and the methods that turn them into a reliability index. No costs.

A `Model` is a limit state with its variables, and `space` maps it to standard normal space.
`design_points` searches there, and `methods` turn what is found into β. An `Analysis` joins a model
and a method. The solvers see it only as a `BetaEvaluator`, as they do the indices of `ageing`.
"""
