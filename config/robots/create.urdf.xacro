<?xml version="1.0"?>
<!--
  An iRobot Create with a lidar on its deck and a Kinect on a mast. base_link is on the floor between
  the wheels. It is the root, because the base's driver gives it its parent.
-->
<robot name="$(arg robot)" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:property name="wheel_radius" value="0.036"/>
  <xacro:property name="wheel_separation" value="${min(0.26, 1.55 * radius)}"/>
  <xacro:property name="deck" value="0.09"/>
  <xacro:property name="mast" value="${max(0.01, camera_z - deck)}"/>
  <xacro:property name="wheel_odometry" value="$(arg wheel_odometry)"/>

  <link name="base_link">
    <!-- The weight rests behind the axle, on the rear caster. -->
    <xacro:mass kg="4.0" ixx="0.04" iyy="0.04" izz="0.055" xyz="${-0.1 * radius} 0 0.06"/>
    <xacro:look colour="light" xyz="0 0 ${deck - 0.035}"><cylinder radius="${radius}" length="0.07"/></xacro:look>
    <xacro:solid xyz="0 0 ${deck - 0.035}"><cylinder radius="${radius}" length="0.07"/></xacro:solid>
    <!-- The mast stands in the lidar's blind sector. -->
    <xacro:look colour="dark" xyz="-0.06 0 ${deck + mast / 2}"><cylinder radius="0.012" length="${mast}"/></xacro:look>
    <xacro:solid xyz="-0.06 0 ${deck + mast / 2}"><cylinder radius="0.012" length="${mast}"/></xacro:solid>
  </link>
  <xacro:kinect/>
  <xacro:lidar half_angle="${radians(120)}" min_range="0.06"/>

  <xacro:macro name="wheel" params="side y">
    <link name="${side}_wheel">
      <xacro:mass kg="0.2" ixx="0.0001" iyy="0.00013" izz="0.0001"/>
      <xacro:look colour="dark" rpy="${pi / 2} 0 0"><cylinder radius="${wheel_radius}" length="0.02"/></xacro:look>
      <!-- A sphere touches the floor at one point, which keeps odometry true in turns. -->
      <xacro:solid><sphere radius="${wheel_radius}"/></xacro:solid>
    </link>
    <joint name="${side}_wheel_joint" type="continuous">
      <parent link="base_link"/>
      <child link="${side}_wheel"/>
      <origin xyz="0 ${y} ${wheel_radius}"/>
      <axis xyz="0 1 0"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="caster" params="end x gap">
    <link name="${end}_caster">
      <xacro:mass kg="0.02" ixx="0.00001" iyy="0.00001" izz="0.00001"/>
      <xacro:solid><sphere radius="0.015"/></xacro:solid>
    </link>
    <joint name="${end}_caster_joint" type="fixed">
      <parent link="base_link"/>
      <child link="${end}_caster"/>
      <origin xyz="${x} 0 ${0.015 + gap}"/>
    </joint>
    <gazebo reference="${end}_caster"><mu1>0</mu1><mu2>0</mu2></gazebo>
  </xacro:macro>

  <xacro:if value="${gazebo}">
    <xacro:wheel side="left" y="${wheel_separation / 2}"/>
    <xacro:wheel side="right" y="${-wheel_separation / 2}"/>
    <xacro:caster end="rear" x="${-0.8 * radius}" gap="0"/>
    <xacro:caster end="front" x="${0.8 * radius}" gap="0.001"/>
    <gazebo>
      <plugin filename="gz-sim-diff-drive-system" name="gz::sim::systems::DiffDrive">
        <left_joint>left_wheel_joint</left_joint>
        <right_joint>right_wheel_joint</right_joint>
        <wheel_separation>${wheel_separation}</wheel_separation>
        <wheel_radius>${wheel_radius}</wheel_radius>
        <max_linear_acceleration>1.0</max_linear_acceleration>
        <min_linear_acceleration>-1.0</min_linear_acceleration>
        <max_angular_acceleration>3.0</max_angular_acceleration>
        <min_angular_acceleration>-3.0</min_angular_acceleration>
        <topic>/$(arg robot)/cmd_vel</topic>
        <frame_id>odom</frame_id>
        <child_frame_id>base_link</child_frame_id>
        <odom_publish_frequency>30</odom_publish_frequency>
        <xacro:if value="${wheel_odometry}">
          <odom_topic>/$(arg robot)/odom</odom_topic>
          <tf_topic>/$(arg robot)/tf</tf_topic>
        </xacro:if>
      </plugin>
      <xacro:unless value="${wheel_odometry}"><xacro:true_odometry/></xacro:unless>
    </gazebo>
  </xacro:if>
</robot>
