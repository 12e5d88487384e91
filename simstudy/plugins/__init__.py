"""Finding, adapting and fingerprinting users' code."""
