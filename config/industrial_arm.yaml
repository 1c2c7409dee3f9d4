# A six-axis arm whose own joint_trajectory_controller stays in charge, behind the relay.
# docs/walkthroughs/moveit.md uses this file. Put in your controller's name, joints and limits.
/**:
  ros__parameters:
    commands: "arm_controller/joint_trajectory:positions[shoulder_pan,shoulder_lift,elbow,wrist_1,wrist_2,wrist_3]"
    measurements: "joint_states:position[shoulder_pan,shoulder_lift,elbow,wrist_1,wrist_2,wrist_3]"
    u_min: -3.1  # rad: the relay refuses a trajectory that leaves these. One number, or a list.
    u_max: 3.1
    rate_limit: 3.1  # rad/s: the correction makes no joint quicker than this
    # For a driver with a speed slider, as a Universal Robot has:
    # speed_scaling: "speed_scaling_state_broadcaster/speed_scaling:data"
    model_path: industrial_arm.npz

/**/data_logger:
  ros__parameters:
    bag_path: industrial_arm_bag

# The rest is for the simulation. examples/ros/send_moves.py takes its poses from this range.
/**/exciter:
  ros__parameters:
    kind: waypoints
    setpoint_min: [-0.7, -0.5, -0.5, -0.7, -0.7, -0.7]
    setpoint_max: [0.7, 0.5, 0.5, 0.7, 0.7, 0.7]

/**/plant_sim:
  ros__parameters:
    plant: examples/ros/six_axis.urdf  # from the root of a clone
    physics_period: 0.01
    publish_period: 0.02
