"""The engine: item response models of one group or two, with their fits, covariances, links and scores."""
