"""A study's config: its YAML, schema, overrides and grid."""
