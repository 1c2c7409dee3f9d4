"""From `TOPIC:FIELD` to messages and back, and why a topic is silent."""
