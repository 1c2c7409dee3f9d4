# One torque-driven joint behind a forward_command_controller and a joint_state_broadcaster.
# The numbers suit the simulated plant `joint` (0.2 kg m^2, hanging at 0 rad). Put in your own.
# That controller keeps its last command for ever, so the driver needs a watchdog.
/**:
  ros__parameters:
    commands: ["forward_effort_controller/commands:data[0]"]
    measurements: ["joint_states:position[joint1]"]
    dt: 0.02
    u_min: -8.0  # N m
    u_max: 8.0
    safe_command: 0.0  # the joint goes limp: is that safe for yours?
    y_min: -2.0  # rad; outside, the loop stops
    y_max: 2.0
    model_path: joint.npz

/**/exciter:
  ros__parameters:
    duration: 60.0
    kind: feedback  # a joint cannot run open loop
    kp: 10.0  # any gains that hold it: about 50 and 10 times its inertia
    kd: 2.0
    setpoint_min: -1.3
    setpoint_max: 1.3
    dither: 0.2
    hold: 0.1

/**/data_logger:
  ros__parameters:
    bag_path: joint_bag
