"""Whether a model can be trusted, and the evidence."""

from dataclasses import dataclass, field

VERDICTS = ("good", "doubtful", "unusable")
SEVERITIES = ("note", "doubtful", "unusable")


@dataclass(frozen=True)
class Finding:
    """One thing that the trainer noticed. A "note" leaves the verdict good."""

    severity: str
    reason: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.severity}: {self.reason} {self.remedy}"


@dataclass(frozen=True)
class Assessment:
    """The findings, and the `figures` behind them, by name (see docs/training.md)."""

    findings: tuple[Finding, ...] = ()
    figures: dict[str, float] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        """ "good", "doubtful" or "unusable": that of the worst finding."""
        return VERDICTS[max((SEVERITIES.index(f.severity) for f in self.findings), default=0)]
