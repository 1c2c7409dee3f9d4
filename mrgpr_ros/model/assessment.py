"""Whether a model can be trusted, and the evidence."""

from dataclasses import dataclass, field

VERDICTS = ("good", "doubtful", "unusable")
SEVERITIES = ("note", "doubtful", "unusable")


@dataclass(frozen=True)
class Finding:
    """One thing that the trainer noticed.

    Attributes:
        severity: "note", which leaves the verdict good, "doubtful" or "unusable".
        reason: what it saw, as a sentence.
        remedy: what to do about it.
    """

    severity: str
    reason: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.severity}: {self.reason} {self.remedy}"


@dataclass(frozen=True)
class Assessment:
    """Whether a model can be trusted.

    Attributes:
        findings: all that the trainer noticed.
        figures: the numbers behind them, by the names that `mrgpr train --json` prints.
    """

    findings: tuple[Finding, ...] = ()
    figures: dict[str, float] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        """That of the worst finding: "good", "doubtful" or "unusable"."""
        return VERDICTS[max((SEVERITIES.index(f.severity) for f in self.findings), default=0)]
