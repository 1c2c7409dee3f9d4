# Merge this into the file of the same name in your MoveIt package. Only the arm's entry changes:
# ours takes the place of its own. Keep every other entry, as the gripper's is kept here.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager

moveit_simple_controller_manager:
  controller_names: [controller, gripper_controller]
  controller:  # the name of our node; for the relay, write `relay` here and above
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints: [base, shoulder, elbow, wrist_pitch, wrist_roll]
  gripper_controller:  # yours, unchanged
    type: GripperCommand
    action_ns: gripper_cmd
    default: true
    joints: [gripper]
