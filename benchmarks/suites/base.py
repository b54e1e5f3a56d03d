"""What the asv suites share."""

import abc


class Suite(abc.ABC):
    """Times one call and records its peak memory. asv skips this class, since it is abstract."""

    # asv's rank test needs five samples a round to see a slowdown in spite of one outlier.
    repeat = (5, 10, 1.5)

    @abc.abstractmethod
    def prepare(self, *parameters):
        """The call to measure."""

    def setup(self, *parameters):
        self.call = self.prepare(*parameters)
        self.call()  # Compiles, or loads from the cache.

    def time_solve(self, *parameters):
        self.call()

    def peakmem_solve(self, *parameters):
        self.call()


class IterativeSuite(Suite):
    def track_iterations(self, *parameters):
        return self.call().iterations

    track_iterations.unit = "iterations"
