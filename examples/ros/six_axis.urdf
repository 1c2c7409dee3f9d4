<?xml version="1.0"?>
<!-- A made-up arm with six joints and a reach of 0.9 m, for plant_sim. It is no real product. -->
<robot name="six_axis">
  <link name="base"/>

  <joint name="shoulder_pan" type="revolute">
    <parent link="base"/>
    <child link="shoulder_pan_link"/>
    <origin xyz="0 0 0.16"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="150" velocity="3.1"/>
  </joint>
  <link name="shoulder_pan_link">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="3.7"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="shoulder_lift" type="revolute">
    <parent link="shoulder_pan_link"/>
    <child link="shoulder_lift_link"/>
    <origin xyz="0 0.14 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="150" velocity="3.1"/>
  </joint>
  <link name="shoulder_lift_link">
    <inertial>
      <origin xyz="0 0 0.21"/>
      <mass value="8.0"/>
      <inertia ixx="0.13" iyy="0.13" izz="0.13" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="shoulder_lift_link"/>
    <child link="elbow_link"/>
    <origin xyz="0 -0.13 0.43"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="150" velocity="3.1"/>
  </joint>
  <link name="elbow_link">
    <inertial>
      <origin xyz="0.2 0 0"/>
      <mass value="2.8"/>
      <inertia ixx="0.04" iyy="0.04" izz="0.04" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="wrist_1" type="revolute">
    <parent link="elbow_link"/>
    <child link="wrist_1_link"/>
    <origin xyz="0.39 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="28" velocity="3.1"/>
  </joint>
  <link name="wrist_1_link">
    <inertial>
      <origin xyz="0 0.11 0"/>
      <mass value="1.4"/>
      <inertia ixx="0.003" iyy="0.003" izz="0.003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="wrist_2" type="revolute">
    <parent link="wrist_1_link"/>
    <child link="wrist_2_link"/>
    <origin xyz="0 0.13 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="28" velocity="3.1"/>
  </joint>
  <link name="wrist_2_link">
    <inertial>
      <origin xyz="0 0 -0.08"/>
      <mass value="1.3"/>
      <inertia ixx="0.003" iyy="0.003" izz="0.003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="wrist_3" type="revolute">
    <parent link="wrist_2_link"/>
    <child link="wrist_3_link"/>
    <origin xyz="0 0 -0.1"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="28" velocity="3.1"/>
  </joint>
  <link name="wrist_3_link">
    <inertial>
      <origin xyz="0 0.15 0"/>
      <mass value="1.2"/>
      <inertia ixx="0.002" iyy="0.002" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
</robot>
