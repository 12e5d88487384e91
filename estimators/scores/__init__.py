"""Matching on an observed score, and the count tables of the methods that do so."""
