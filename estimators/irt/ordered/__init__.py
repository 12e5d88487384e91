"""Graded and generalised partial-credit items, alone or beside binary ones."""
