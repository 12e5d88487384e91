"""What the wrappers share: each is a method around another, whose tags it changes."""

from typing import Any

from simstudy.contract import Method, Tags


class Wrapper(Method):
    """It tests the same targets as the method that it wraps, and is of that method's version."""

    def __init__(self, method: Method, tags: Tags) -> None:
        self.method, self.tags = method, tags
        self.target_options, self.has_respondents = method.target_options, method.has_respondents
        self.checks_its_tags = method.checks_its_tags

    def installed_version(self) -> Any:
        return self.method.installed_version()
