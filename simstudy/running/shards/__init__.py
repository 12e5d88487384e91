"""Job arrays: dealing a study to shards, writing their script, and merging their folders."""
