"""Methods and generators that are written in R."""
