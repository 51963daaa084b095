"""The searches for the nearest design point, and what FORM makes of it.

Start at `locate`, which chooses between three searches: the quick and the wide one in `search`, and
the full one in `rays`. All are built on the iterations in `hlrf`.

Throughout, u is a point in standard normal space, and failure is g < 0. A case is one set of
parameter values. Arrays that hold several cases have them along their last axis.
"""
