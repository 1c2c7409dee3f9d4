# The speed and the yaw rate of a base behind a diff_drive_controller.
# The experiment drives about at random, so it needs a clear floor.
/**:
  ros__parameters:
    # TwistStamped. For a base that takes Twist: "cmd_vel:linear.x" and "cmd_vel:angular.z".
    commands:
      - diff_drive_controller/cmd_vel:twist.linear.x
      - diff_drive_controller/cmd_vel:twist.angular.z
    measurements:
      - diff_drive_controller/odom:twist.twist.linear.x
      - diff_drive_controller/odom:twist.twist.angular.z
    dt: 0.05
    u_min: [-0.2, -1.0]  # m/s, rad/s
    u_max: [0.2, 1.0]
    safe_command: 0.0
    y_min: [-0.4, -2.0]  # outside, the loop stops
    y_max: [0.4, 2.0]
    model_path: diff_drive.npz

/**/exciter:
  ros__parameters:
    duration: 90.0
    kind: steps
    hold: 0.4

/**/data_logger:
  ros__parameters:
    bag_path: diff_drive_bag

/**/controller:
  ros__parameters:
    setpoints: ["cmd_vel:twist.linear.x", "cmd_vel:twist.angular.z"]
