<?xml version="1.0"?>
<!--
  A quadrotor with a tilting Kinect under it and a lidar on top. base_link is at the camera's height, and
  all of it fits in the sphere that the planner keeps clear.
-->
<robot name="$(arg robot)" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:property name="body_mass" value="1.4"/>
  <xacro:property name="rest_height" value="$(arg rest_height)"/>
  <xacro:property name="reach" value="${0.41 * radius}"/>
  <xacro:property name="deck" value="${0.2 * radius}"/>
  <xacro:property name="force_constant" value="0.000009"/>
  <xacro:property name="moment_constant" value="0.02"/>

  <link name="base_link">
    <!-- The weight balances the camera's: Gazebo's controller has no integral term, so it would drift. -->
    <xacro:mass kg="${body_mass}" ixx="0.015" iyy="0.015" izz="0.025"
                xyz="${-camera_x * camera_mass / body_mass} ${-camera_y * camera_mass / body_mass} 0"/>
    <xacro:look colour="light" xyz="0 0 ${deck}" rpy="0 0 ${pi / 4}"><box size="${1.2 * radius} 0.03 0.015"/></xacro:look>
    <xacro:look colour="light" xyz="0 0 ${deck}" rpy="0 0 ${-pi / 4}"><box size="${1.2 * radius} 0.03 0.015"/></xacro:look>
    <xacro:unless value="${is_point}">
      <xacro:solid>
        <cylinder radius="${sqrt(radius ** 2 - rest_height ** 2)}" length="${2 * rest_height}"/>
      </xacro:solid>
    </xacro:unless>
  </link>
  <xacro:kinect/>
  <xacro:lidar half_angle="${radians(179.5)}" min_range="${radius}"/>

  <xacro:macro name="rotor" params="number x y turning">
    <link name="rotor_${number}">
      <xacro:mass kg="0.01" ixx="0.00001" iyy="0.00001" izz="0.00002"/>
      <xacro:look colour="accent"><box size="${0.76 * radius} 0.015 0.003"/></xacro:look>
    </link>
    <joint name="rotor_${number}_joint" type="continuous">
      <parent link="base_link"/>
      <child link="rotor_${number}"/>
      <origin xyz="${x} ${y} ${deck + 0.01}"/>
      <axis xyz="0 0 1"/>
    </joint>
    <gazebo>
      <plugin filename="gz-sim-multicopter-motor-model-system" name="gz::sim::systems::MulticopterMotorModel">
        <robotNamespace>$(arg robot)</robotNamespace>
        <commandSubTopic>motor_speed</commandSubTopic>
        <jointName>rotor_${number}_joint</jointName>
        <linkName>rotor_${number}</linkName>
        <actuator_number>${number}</actuator_number>
        <turningDirection>${turning}</turningDirection>
        <motorType>velocity</motorType>
        <motorConstant>${force_constant}</motorConstant>
        <momentConstant>${moment_constant}</momentConstant>
        <maxRotVelocity>1000</maxRotVelocity>
        <timeConstantUp>0.015</timeConstantUp>
        <timeConstantDown>0.015</timeConstantDown>
        <rotorDragCoefficient>0.00005</rotorDragCoefficient>
        <rollingMomentCoefficient>0</rollingMomentCoefficient>
        <rotorVelocitySlowdownSim>10</rotorVelocitySlowdownSim>
      </plugin>
    </gazebo>
  </xacro:macro>

  <xacro:macro name="rotor_entry" params="number direction">
    <rotor>
      <jointName>rotor_${number}_joint</jointName>
      <forceConstant>${force_constant}</forceConstant>
      <momentConstant>${moment_constant}</momentConstant>
      <direction>${direction}</direction>
    </rotor>
  </xacro:macro>

  <xacro:if value="${gazebo}">
    <xacro:rotor number="0" x="${reach}" y="${-reach}" turning="ccw"/>
    <xacro:rotor number="1" x="${-reach}" y="${reach}" turning="ccw"/>
    <xacro:rotor number="2" x="${reach}" y="${reach}" turning="cw"/>
    <xacro:rotor number="3" x="${-reach}" y="${-reach}" turning="cw"/>
    <gazebo>
      <plugin filename="gz-sim-multicopter-control-system" name="gz::sim::systems::MulticopterVelocityControl">
        <robotNamespace>$(arg robot)</robotNamespace>
        <commandSubTopic>cmd_vel</commandSubTopic>
        <enableSubTopic>enable</enableSubTopic>
        <comLinkName>base_link</comLinkName>
        <!-- Over mass and inertia: speed follows in 0.3 s and climb in 0.12 s;
             attitude is critically damped at 10 rad/s. -->
        <velocityGain>4.5 4.5 12</velocityGain>
        <attitudeGain>1.5 1.5 0.1</attitudeGain>
        <angularRateGain>0.3 0.3 0.1</angularRateGain>
        <maximumLinearAcceleration>1 1 2</maximumLinearAcceleration>
        <rotorConfiguration>
          <xacro:rotor_entry number="0" direction="1"/>
          <xacro:rotor_entry number="1" direction="1"/>
          <xacro:rotor_entry number="2" direction="-1"/>
          <xacro:rotor_entry number="3" direction="-1"/>
        </rotorConfiguration>
      </plugin>
      <xacro:true_odometry/>
    </gazebo>
  </xacro:if>
</robot>
