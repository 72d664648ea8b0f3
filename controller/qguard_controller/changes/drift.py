"""Notices that a link's success or fidelity is no longer what the network believes.

The method is Page's cumulative sum. Each test adds up the log-likelihood ratio of one other value
against the known one, and starts again whenever the sum falls to 0. While the known value is right,
a sum reaches `h` with a chance below exp(-h) per sample.
"""

from math import sqrt

from qguard_core.portable import ln

SURE = 23.0  # a false alarm in 10^10 samples
LIKELY = 7.0  # enough to go back to the static value, which is the likeliest to be right
USEFUL_SUCCESS = 0.7  # a success is worth announcing once it has changed by about this factor
USEFUL_FIDELITY = 0.01  # and a fidelity by this much, or by twice its noise if that is more
LEAST_NOISE = 0.002  # the tests divide by the noise
MOST_SUCCESS = 0.99  # against a success of 1, a single failure would be infinitely significant
CLIPPING = 0.4  # clipping at 0.25 or 1 moves the mean by at most this share of the noise


class Test:
    """Each sample adds `weight * total + offset * count`."""

    def __init__(self, weight: float, offset: float, needed: float) -> None:
        self.weight, self.offset, self.needed = weight, offset, needed
        self.evidence = self.total = self.count = 0.0  # since the evidence was last 0


class Drift:
    """One mean of one link. A sample is a total and a count, such as pairs and channels."""

    def __init__(self, static: float) -> None:
        self.static = static
        self._believe(static)

    def add(self, total: float, count: int) -> bool:
        """Returns whether the known value has changed."""
        for test in self.tests:
            evidence = test.evidence + test.weight * total + test.offset * count
            if evidence <= 0.0:
                test.evidence = test.total = test.count = 0.0
                continue
            test.evidence, test.total, test.count = evidence, test.total + total, test.count + count
            if evidence >= test.needed:
                mean, error = self._estimate(test.total, test.count)
                is_back = self.known != self.static and abs(mean - self.static) <= 3 * error
                if is_back or test.needed == SURE:
                    self._believe(self.static if is_back else mean)
                    return True
        return False

    def _believe(self, known: float) -> None:
        self.known = known
        self.tests = [self._test(other, SURE) for other in self._others()]
        if known != self.static:
            self.tests.insert(0, self._test(self.static, LIKELY))

    def _others(self) -> list[float]:
        """The nearest values that are usefully different from the known one."""
        raise NotImplementedError

    def _test(self, other: float, needed: float) -> Test:
        raise NotImplementedError

    def _estimate(self, total: float, count: float) -> tuple[float, float]:
        """The mean, and its standard error if the static value is right."""
        raise NotImplementedError


class SuccessDrift(Drift):
    """Of a channel, over the generation window."""

    def _others(self) -> list[float]:
        known = _inside(self.known)
        return [each for each in (known * USEFUL_SUCCESS, known / USEFUL_SUCCESS) if each < 1]

    def _test(self, other: float, needed: float) -> Test:
        known, other = _inside(self.known), _inside(other)
        of_failure = ln((1 - other) / (1 - known))
        return Test(ln(other / known) - of_failure, of_failure, needed)

    def _estimate(self, total: float, count: float) -> tuple[float, float]:
        static, error = _inside(self.static), 0.5 / (count + 1)
        # Half a pair more keeps it from 0 and 1, which no later sample could correct.
        return (total + 0.5) / (count + 1), error + sqrt(static * (1 - static) / count)


def _inside(success: float) -> float:
    return min(max(success, 1e-300), MOST_SUCCESS)


class FidelityDrift(Drift):
    """Of a fresh pair."""

    def __init__(self, static: float, noise: float) -> None:
        self.noise = max(noise, LEAST_NOISE)
        super().__init__(static)

    def _others(self) -> list[float]:
        step = max(USEFUL_FIDELITY, 2 * self.noise)
        return [self.known - step, self.known + step]

    def _test(self, other: float, needed: float) -> Test:
        weight = (other - self.known) / (self.noise * self.noise)
        offset = -weight * (other + self.known) / 2 - abs(weight) * CLIPPING * self.noise
        return Test(weight, offset, needed)

    def _estimate(self, total: float, count: float) -> tuple[float, float]:
        return total / count, self.noise * (CLIPPING / 3 + 1 / sqrt(count))
