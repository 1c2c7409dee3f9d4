# The joint of worlds/joint.sdf, for gazebo.launch.py.
/**:
  ros__parameters:
    use_sim_time: true
    commands: ["/cmd_force:data"]
    measurements: ["/joint_states:position[hinge]"]
    dt: 0.02
    timeout: 1.0  # s; Gazebo runs on while a busy computer holds a node up
    u_min: -8.0  # N m
    u_max: 8.0
    y_min: -3.5  # rad, from hanging straight down
    y_max: 3.5
    model_path: gazebo_joint.npz

/**/exciter:
  ros__parameters:
    duration: 60.0
    kind: feedback
    kp: 10.0
    kd: 2.0
    setpoint_min: -2.2
    setpoint_max: 2.2
    hold: 0.1

/**/data_logger:
  ros__parameters:
    bag_path: gazebo_bag

/**/controller:
  ros__parameters:
    resume_setpoint: false  # after a stop, it holds its place until a new setpoint comes
