"""Ignoring how the people were sampled, as an option that every method takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Literal

from simstudy.contract import Description, Doubt, Finding, Method, Truth, check_method, options
from simstudy.dif import ResponseData
from simstudy.plugins.adapter import adapt

from .common.wrapping import Wrapper

_FIELDS = {"weights": "weights", "clusters": "cluster"}
_HARM = {
    "weights": "ignores the weights, so its results are about the sample, and not the population",
    "clusters": "ignores the clusters, so items without DIF can be flagged too often",
}


@options
class Sampling:
    """An option that every method takes, your own too.

    A method that can allow for sampling weights and clusters does so whenever the data have them. This option
    hides them from it, to show what that changes, or to run a method that would refuse them.

    Parameters
    ----------
    ignore_sampling
        Analyse the people as a simple random sample; or ignore only their ``weights`` or their ``clusters``.

    Returns
    -------
    list of Finding
        What the method returns once `wrap` has wrapped it: its own findings.

    References
    ----------
    Binder, D. A. (1983). On the variances of asymptotically normal estimators from complex surveys.
    International Statistical Review, 51(3), 279–292. As described in the manual of the R package survey.

    Examples
    --------
    >>> import simstudy
    >>> from simstudy.estimators import SIBTEST, Sampling
    >>> data, truth = simstudy.simulate({"clusters": {"size": 25, "icc": 0.2}}, seed=1)
    >>> method = Sampling(ignore_sampling=True).wrap(SIBTEST(), "sibtest", alpha=0.05)
    >>> method.describe(data).notes[0]
    'ignores the clusters, so items without DIF can be flagged too often'
    """

    version: ClassVar[int] = 1
    needs_alpha: ClassVar[bool] = False

    ignore_sampling: bool | Literal["weights", "clusters"] = False

    def wrap(self, method: Callable[..., Any], key: str, alpha: float) -> Method:
        return Ignoring(adapt(method), tuple(p for p in _FIELDS if self.ignore_sampling in (True, p)))


class Ignoring(Wrapper):
    """A method that is not shown these `parts` of the sampling design."""

    def __init__(self, method: Method, parts: tuple[str, ...]) -> None:
        taken = tuple(part for part in _FIELDS if part in (*parts, *method.tags.sampling))
        super().__init__(method, replace(method.tags, sampling=taken, ignored_sampling=parts))
        self._parts = parts

    def _hidden(self, data: Any) -> tuple[str, ...]:
        given = data.sampling if isinstance(data, ResponseData) else ()
        return tuple(part for part in given if part in self._parts)

    def _shown(self, data: Any) -> Any:
        if not (hidden := self._hidden(data)):
            return data
        without = dict.fromkeys(_FIELDS[part] for part in hidden)
        return data.shared(("ignoring", hidden, data.anchors), lambda: replace(data, **without))

    def __call__(self, data: Any, rng: Any, truth: Truth | None = None) -> list[Finding]:
        return self.method(self._shown(data), rng, truth)

    def prepare(self) -> None:
        self.method.prepare()

    def check(self, data: Any) -> None:
        check_method(self.method, self._shown(data))

    def describe(self, data: Any) -> Description:
        told = self.method.describe(self._shown(data))
        return replace(told, notes=[*(Doubt(_HARM[part]) for part in self._hidden(data)), *told.notes])
