"""What a joint's name tells."""

import re

_GRIPPER = re.compile("gripper|finger|jaw|claw|thumb", re.IGNORECASE)


def is_gripper(name: str) -> bool:
    """Whether the joint `name` is meant to close on things."""
    return bool(_GRIPPER.search(name))
