# An SO-101 whose six servos are behind one joint_trajectory_controller. Angles are in radians.
# docs/walkthroughs/so101.md uses this file. For a real arm, `mrgpr setup` writes one like it.
/**:
  ros__parameters:
    commands: "arm_controller/joint_trajectory:positions[shoulder_pan,shoulder_lift,elbow_flex,wrist_flex,wrist_roll,gripper]"
    measurements: "joint_states:position[shoulder_pan,shoulder_lift,elbow_flex,wrist_flex,wrist_roll,gripper]"
    command_window: 0.3  # s of smooth future in each command
    u_min: [-1.91, -1.74, -1.69, -1.65, -2.74, -0.17]  # the joints' limits
    u_max: [1.91, 1.74, 1.69, 1.65, 2.84, 1.74]
    y_min: [-2.2, -2.0, -2.0, -1.9, -3.1, -0.4]  # outside, the loop stops
    y_max: [2.2, 2.0, 2.0, 1.9, 3.1, 2.0]
    safe_command: hold
    timeout: 0.5  # s without a measurement before a fault
    model_path: so101.npz

/**/exciter:
  ros__parameters:
    kind: waypoints
    duration: 120.0
    # Nothing checks for collisions. In the simulation, these poses are clear of the table.
    setpoint_min: [-0.5, -0.8, -0.6, 0.05, -0.5, 0.3]
    setpoint_max: [0.5, -0.1, 0.1, 0.75, 0.5, 1.3]
    speed_limit: 1.5  # rad/s

/**/data_logger:
  ros__parameters:
    bag_path: so101_bag

/**/controller:
  ros__parameters:
    resume_setpoint: false  # after a stop, it holds its place until a new setpoint comes
    # For goals that bring no tolerances. The gripper has none, since it stops at its object.
    path_tolerance: [0.6, 0.6, 0.6, 0.6, 0.6, 0.0]
    goal_tolerance: [0.12, 0.12, 0.12, 0.12, 0.12, 0.0]

/**/plant_sim:
  ros__parameters:
    plant: so101
    physics_period: 0.01
    publish_period: 0.02
