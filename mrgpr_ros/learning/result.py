"""What training gives."""

from dataclasses import dataclass

from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.model.base import Model


@dataclass(frozen=True)
class Training:
    """A model, its data, and what its law's verdict rests on, unless the data allowed nothing."""

    model: Model
    data: Dataset
    evidence: object = None
