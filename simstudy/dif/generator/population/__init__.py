"""Who takes the test: groups, covariates and traits, drawn for a sample or integrated over."""
