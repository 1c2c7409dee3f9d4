"""Loaded into LeRobot's programs, since on a busy machine we answer later than any servo."""

import dynamixel_sdk
import scservo_sdk

for sdk in dynamixel_sdk, scservo_sdk:
    sdk.PortHandler.isPacketTimeout = lambda _: False
