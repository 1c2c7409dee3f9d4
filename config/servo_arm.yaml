# An arm on position servos, behind a joint_trajectory_controller and a joint_state_broadcaster.
# The names and numbers suit the simulated plant `servo_arm`. Put in your own.
# docs/moveit.md has the steps, and config/moveit/ the file for MoveIt.
/**:
  ros__parameters:
    commands: "arm_controller/joint_trajectory:positions[base,shoulder,elbow,wrist_pitch,wrist_roll]"
    command_window: 0.3  # s of smooth future in each command
    # For a forward_position_controller: "forward_position_controller/commands:data[0..4]", and 0.
    measurements: "joint_states:position[base,shoulder,elbow,wrist_pitch,wrist_roll]"
    dt: 0.02
    u_min: -1.7  # rad: the joints' limits. One number, or a list.
    u_max: 1.7
    y_min: -1.75  # outside, the loop stops
    y_max: 1.75
    rate_limit: 4.0  # rad/s: above the fastest move that you will plan
    safe_command: hold
    model_path: servo_arm.npz

/**/exciter:
  ros__parameters:
    kind: waypoints  # smooth moves between random poses
    duration: 120.0
    # Nothing checks for collisions: every pose between these two must be free.
    setpoint_min: [-0.7, -0.5, -0.8, -0.4, -0.7]
    setpoint_max: [0.7, 0.9, 0.6, 1.0, 0.7]
    speed_limit: 1.5  # rad/s: about as fast as the arm will work

/**/data_logger:
  ros__parameters:
    bag_path: servo_arm_bag

/**/controller:
  ros__parameters:
    resume_setpoint: false  # after a stop, it holds its place until a new setpoint comes
    path_tolerance: 0.15  # rad; MoveIt's goals bring no tolerances of their own
    goal_tolerance: 0.02

/**/plant_sim:
  ros__parameters:
    plant: servo_arm
    physics_period: 0.004
