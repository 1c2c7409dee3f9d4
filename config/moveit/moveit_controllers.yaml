# For the config folder of your MoveIt package. It sends plans to the action
# /controller/follow_joint_trajectory, in place of the arm's own controller.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager

moveit_simple_controller_manager:
  controller_names: [controller]  # the name of our node
  controller:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints: [base, shoulder, elbow, wrist_pitch, wrist_roll]
