"""A study's report: one page with its design, findings, figures and tables."""
