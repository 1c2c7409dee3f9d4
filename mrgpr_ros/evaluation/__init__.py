"""How well a recorded closed loop followed its setpoints, whatever the controller."""
