# Written by `mrgpr setup`. Controls the velocity of linear.x, angular.z, measured on /base/odom at
# 20 Hz, by velocity commands on /base/cmd_vel.
#
# The base will drive at random, with no regard for where it is. Give it a wide floor.
# The driver needs a watchdog: if our process is killed, the last command stays on.
#
# ros2 launch mrgpr_ros learn.launch.py config:=setup_base.yaml

/**:
  ros__parameters:
    # The channels: linear.x, angular.z.
    commands:
      - "/base/cmd_vel:twist.linear.x"
      - "/base/cmd_vel:twist.angular.z"
    # Their measurements, which come at 20 Hz.
    measurements:
      - "/base/odom:twist.twist.linear.x"
      - "/base/odom:twist.twist.angular.z"
    # The commands that the robot may get, in m/s and rad/s.
    u_min: [-0.5, -1.0]
    u_max: [0.5, 1.0]
    # The envelope, in m/s and rad/s. Outside, the loop stops.
    y_min: [-0.7, -1.4]
    y_max: [0.7, 1.4]
    # On a fault and at the end.
    safe_command: [0.0, 0.0]
    # Seconds without a measurement before a fault.
    timeout: 0.5
    model_path: "setup_base.npz"

/**/exciter:
  ros__parameters:
    # Starts with small pulses, finds its own feedback and period, and ends by itself.
    kind: "auto"

/**/data_logger:
  ros__parameters:
    bag_path: "setup_base_bag"
    # For `mrgpr evaluate`.
    extra_topics:
      - "controller/state"

/**/controller:
  ros__parameters:
    # Send your speeds here, and no longer to the driver.
    setpoints:
      - "cmd_vel:twist.linear.x"
      - "cmd_vel:twist.angular.z"
    # Seconds. When the setpoints stop coming, so does the robot.
    setpoint_timeout: 0.5
    # After a stop, it waits for a new setpoint.
    resume_setpoint: false
