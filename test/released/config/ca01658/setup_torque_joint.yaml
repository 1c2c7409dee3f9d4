# Written by `mrgpr setup`. Controls the position of hip, measured on /joint_states at 100 Hz, by
# effort commands on /forward_effort_controller/commands.
#
# On a fault and at the end, the effort is 0: a joint that carries weight will fall.
# The driver needs a watchdog: if our process is killed, the last command stays on.
#
# ros2 launch mrgpr_ros learn.launch.py config:=setup_torque_joint.yaml

/**:
  ros__parameters:
    # The channels: hip.
    commands:
      - "/forward_effort_controller/commands:data[0]"
    # Their measurements, which come at 100 Hz.
    measurements:
      - "/joint_states:position[hip]"
    # The commands that the robot may get, in N m.
    u_min: -10.0
    u_max: 10.0
    # The envelope, in rad. Outside, the loop stops.
    y_min: -0.5
    y_max: 0.5
    # On a fault and at the end.
    safe_command: 0.0
    # Seconds without a measurement before a fault.
    timeout: 0.25
    model_path: "setup_torque_joint.npz"

/**/exciter:
  ros__parameters:
    # Starts with small pulses, finds its own feedback and period, and ends by itself.
    kind: "auto"

/**/data_logger:
  ros__parameters:
    bag_path: "setup_torque_joint_bag"
    # For `mrgpr evaluate`.
    extra_topics:
      - "controller/state"

/**/controller:
  ros__parameters:
    # After a stop, it waits for a new setpoint.
    resume_setpoint: false
