"""`simstudy.fit` and `simstudy.calibrate`: one item response model, with labelled results."""
