"""The stages of a run, in order. The command line imports this, so it stays light."""

from enum import StrEnum


class Stage(StrEnum):
    READ = "read"
    ATTRIBUTES = "attributes"
    STATISTICS = "statistics"
    SCREEN = "screen"
    CORRELATION = "correlation"
    FIT = "fit"
    VALIDATE = "validate"
    PREDICT = "predict"
    REPORT = "report"

    def includes(self, stage: "Stage") -> bool:
        """Whether a run that ends with this stage runs the other."""
        return list(Stage).index(stage) <= list(Stage).index(self)
