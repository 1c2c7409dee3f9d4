"""How a recording ends: the exciter calls the logger, which names the finished bag on a topic."""

FINISH_SERVICE = "finish_recording"  # std_srvs/Trigger
TOPIC = "recording"  # std_msgs/String, latched: the bag's path on the logger's host
