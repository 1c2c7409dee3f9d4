"""A policy for `lerobot-rollout` that has learned an episode by heart, and stops to think."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from lerobot.configs import FeatureType, PolicyFeature, PreTrainedConfig
from lerobot.policies.act.configuration_act import ACTConfig
from lerobot.policies.act.processor_act import make_act_pre_post_processors
from lerobot.policies.pretrained import PreTrainedPolicy

from mrgpr_ros.arrays import Array

_CHUNK, _THINKING = 100, 0.2  # actions, and the seconds of inference before each chunk


@PreTrainedConfig.register_subclass("rote")
@dataclass
class RoteConfig(ACTConfig):
    frames: int = 0


class RotePolicy(PreTrainedPolicy):
    config_class, name = RoteConfig, "rote"

    def __init__(self, config: RoteConfig, **_: Any) -> None:
        super().__init__(config)
        self.actions = torch.nn.Parameter(torch.zeros(config.frames, 1, 6), requires_grad=False)
        self.reset()

    def reset(self) -> None:
        self._frame = -1

    def select_action(self, batch: Any) -> Any:
        self._frame += 1
        print("Seen:", *batch["observation.state"].ravel().tolist())
        time.sleep(_THINKING * (self._frame % _CHUNK == 0))
        return self.actions[min(self._frame, len(self.actions) - 1)]

    def forward(self, *_: Any) -> Any:
        raise NotImplementedError

    get_optim_params = predict_action_chunk = forward


def save(actions: Array, folder: Path) -> None:
    """Write the policy that gives `actions`, shape (frames, 6)."""
    config = RoteConfig(
        input_features={"observation.state": PolicyFeature(FeatureType.STATE, (6,))},
        output_features={"action": PolicyFeature(FeatureType.ACTION, (6,))},
        device="cpu",
        frames=len(actions),
    )
    policy = RotePolicy(config)
    policy.actions[:, 0] = torch.tensor(actions)
    for each in policy, *make_act_pre_post_processors(config):
        each.save_pretrained(folder)
