"""From a summary to tables, and their files in each format."""
