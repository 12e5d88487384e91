"""From a config and its plug-ins to conditions and analyses, each with a seed and a fingerprint."""
