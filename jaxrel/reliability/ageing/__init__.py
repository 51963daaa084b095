"""Reliability over the years.

Loads renew: they are drawn afresh, each year or at their own rates. The other variables are
lasting: a structure keeps their values for life.
"""
