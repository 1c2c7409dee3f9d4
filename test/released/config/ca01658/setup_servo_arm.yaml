# Written by `mrgpr setup`. Controls the position of hip, knee, lift, measured on /joint_states at
# 50 Hz, by position commands on /arm/joint_trajectory.
#
# The joints will move at once. Every pose within the envelope must be free to reach.
#
# ros2 launch mrgpr_ros learn.launch.py config:=setup_servo_arm.yaml

/**:
  ros__parameters:
    # The channels: hip, knee, lift.
    commands:
      - "/arm/joint_trajectory:positions[hip]"
      - "/arm/joint_trajectory:positions[knee]"
      - "/arm/joint_trajectory:positions[lift]"
    # Their measurements, which come at 50 Hz.
    measurements:
      - "/joint_states:position[hip]"
      - "/joint_states:position[knee]"
      - "/joint_states:position[lift]"
    # The commands that the robot may get, in rad and m.
    u_min: [-0.5, 0.1, 0.1]
    u_max: [0.5, 0.8, 0.3]
    # The envelope, in rad and m. Outside, the loop stops.
    y_min: [-0.5, 0.1, 0.1]
    y_max: [0.5, 0.8, 0.3]
    # The joints' top speeds, from the robot's description; 0 is no limit.
    rate_limit: [3.0, 0.4, 1.0]
    # On a fault and at the end, the joints stay put.
    safe_command: "hold"
    # Seconds without a measurement before a fault.
    timeout: 0.5
    model_path: "setup_servo_arm.npz"

/**/exciter:
  ros__parameters:
    # Smooth moves between random places in the envelope.
    kind: "waypoints"
    # Per second. Raise it to the speed that you will use.
    speed_limit: [0.333, 0.2, 0.0667]
    # The control period, in seconds.
    dt: 0.02
    # Seconds.
    duration: 120.0

/**/data_logger:
  ros__parameters:
    bag_path: "setup_servo_arm_bag"
    # For `mrgpr evaluate`.
    extra_topics:
      - "controller/state"

/**/controller:
  ros__parameters:
    # After a stop, it waits for a new setpoint.
    resume_setpoint: false
