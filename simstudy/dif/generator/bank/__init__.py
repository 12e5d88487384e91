"""Item banks: where the reference group's item parameters come from."""
