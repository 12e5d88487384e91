"""DIF patterns: which items differ between the groups, and how."""
