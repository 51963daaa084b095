"""Reliability over the years.

One load renews: it is drawn afresh each year. The other variables are lasting: a structure keeps
their values for life.
"""
