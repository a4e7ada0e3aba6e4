<?xml version="1.0"?>
<!-- What the Create and the quadrotor share. covantage sets every argument from the scenario. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="gazebo" value="$(arg gazebo)"/>
  <xacro:property name="gazebo_frames" value="$(arg gazebo_frames)"/>
  <xacro:property name="is_point" value="$(arg is_point)"/>
  <xacro:property name="lift" value="$(arg lift)"/>
  <xacro:property name="radius" value="$(arg radius)"/>
  <xacro:property name="camera_x" value="$(arg camera_x)"/>
  <xacro:property name="camera_y" value="$(arg camera_y)"/>
  <xacro:property name="camera_z" value="$(arg camera_z)"/>
  <xacro:property name="pitch_low" value="$(arg pitch_low)"/>
  <xacro:property name="pitch_high" value="$(arg pitch_high)"/>
  <xacro:property name="tilts" value="${pitch_low != pitch_high}"/>
  <xacro:property name="camera_mass" value="0.05"/>

  <material name="light"><color rgba="0.85 0.85 0.85 1"/></material>
  <material name="dark"><color rgba="0.12 0.12 0.12 1"/></material>
  <material name="accent"><color rgba="0.95 0.5 0.1 1"/></material>

  <xacro:macro name="mass" params="kg ixx iyy izz xyz:='0 0 0'">
    <xacro:if value="${gazebo}">  <!-- robot_state_publisher warns of a root link with mass -->
      <inertial>
        <origin xyz="${xyz}"/>
        <mass value="${kg}"/>
        <inertia ixx="${ixx}" iyy="${iyy}" izz="${izz}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="look" params="colour xyz:='0 0 0' rpy:='0 0 0' *shape">
    <xacro:unless value="${is_point}">
      <visual>
        <origin xyz="${xyz}" rpy="${rpy}"/>
        <geometry><xacro:insert_block name="shape"/></geometry>
        <material name="${colour}"/>
      </visual>
    </xacro:unless>
  </xacro:macro>

  <xacro:macro name="solid" params="xyz:='0 0 0' *shape">
    <collision>
      <origin xyz="${xyz}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
    </collision>
  </xacro:macro>

  <xacro:macro name="lens" params="topic width height">
    <horizontal_fov>$(arg horizontal_fov)</horizontal_fov>
    <image><width>${width}</width><height>${height}</height></image>
    <visibility_mask>1073741823</visibility_mask>  <!-- all but the two bits that Ogre warns of -->
    <xacro:if value="$(arg lockstep)">
      <triggered>true</triggered>
      <trigger_topic>/$(arg robot)/${topic}/trigger</trigger_topic>
    </xacro:if>
  </xacro:macro>

  <!-- Gazebo names a sensor's frame MODEL::LINK::SENSOR, which the bridge writes with slashes. No tag renames
       it on both Harmonic and Ionic without a warning, so TF learns Gazebo's names. -->
  <xacro:macro name="alias" params="parent child">
    <xacro:if value="${gazebo_frames}">
      <link name="${child}"/>
      <joint name="${child}_joint" type="fixed"><parent link="${parent}"/><child link="${child}"/></joint>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="servo" params="joint topic start speed">
    <plugin filename="gz-sim-joint-position-controller-system" name="gz::sim::systems::JointPositionController">
      <joint_name>${joint}</joint_name>
      <topic>/$(arg robot)/${topic}</topic>
      <initial_position>${start}</initial_position>
      <use_velocity_commands>true</use_velocity_commands>
      <cmd_max>${speed}</cmd_max>
    </plugin>
  </xacro:macro>

  <!-- camera_link is the optical centre and looks along +x. It tilts when the pitch is a range. -->
  <xacro:macro name="kinect">
    <link name="camera_link">
      <xacro:mass kg="${camera_mass}" ixx="0.0003" iyy="0.0001" izz="0.0003"/>
      <xacro:look colour="dark" xyz="-0.03 0 0"><box size="0.05 ${min(0.28, 1.4 * radius)} 0.04"/></xacro:look>
    </link>
    <link name="camera_optical_frame"/>
    <joint name="camera_optical_joint" type="fixed">
      <parent link="camera_link"/>
      <child link="camera_optical_frame"/>
      <origin rpy="${-pi / 2} 0 ${-pi / 2}"/>
    </joint>

    <xacro:property name="sensor_link" value="${'camera_link' if tilts else 'base_link'}"/>
    <xacro:alias parent="camera_link" child="$(arg robot)/${sensor_link}/depth"/>
    <xacro:alias parent="camera_optical_frame" child="$(arg robot)/${sensor_link}/colour"/>

    <!-- In either joint, the stops lie just outside the range: a simulated joint driven onto one can stick. -->
    <xacro:if value="${lift > 0}">
      <link name="carriage"><xacro:mass kg="0.02" ixx="0.0001" iyy="0.0001" izz="0.0001"/></link>
      <joint name="camera_lift_joint" type="prismatic">
        <parent link="base_link"/>
        <child link="carriage"/>
        <axis xyz="0 0 1"/>
        <limit lower="-0.02" upper="${lift + 0.02}" effort="50" velocity="2"/>
      </joint>
      <gazebo><xacro:servo joint="camera_lift_joint" topic="camera_lift" start="0" speed="0.6"/></gazebo>
    </xacro:if>
    <xacro:property name="holder" value="${'carriage' if lift > 0 else 'base_link'}"/>

    <xacro:unless value="${tilts}">
      <joint name="camera_joint" type="fixed">
        <parent link="${holder}"/>
        <child link="camera_link"/>
        <origin xyz="${camera_x} ${camera_y} ${camera_z}" rpy="0 ${pitch_low} 0"/>
      </joint>
    </xacro:unless>
    <xacro:if value="${tilts}">
      <joint name="camera_tilt_joint" type="revolute">
        <parent link="${holder}"/>
        <child link="camera_link"/>
        <origin xyz="${camera_x} ${camera_y} ${camera_z}"/>
        <axis xyz="0 1 0"/>
        <limit lower="${pitch_low - 0.02}" upper="${pitch_high + 0.02}" effort="5" velocity="2"/>
      </joint>
    </xacro:if>

    <xacro:if value="${gazebo and (tilts or lift > 0)}">
      <gazebo>
        <xacro:if value="${tilts}">
          <xacro:servo joint="camera_tilt_joint" topic="camera_pitch" speed="1.0"
                       start="${min(max(0.0, pitch_low), pitch_high)}"/>
        </xacro:if>
        <!-- It publishes at every step of the physics. -->
        <plugin filename="gz-sim-joint-state-publisher-system" name="gz::sim::systems::JointStatePublisher">
          <xacro:if value="${tilts}"><joint_name>camera_tilt_joint</joint_name></xacro:if>
          <xacro:if value="${lift > 0}"><joint_name>camera_lift_joint</joint_name></xacro:if>
          <topic>/$(arg robot)/joint_states</topic>
        </plugin>
      </gazebo>
    </xacro:if>

    <xacro:if value="${gazebo}">
      <gazebo reference="camera_link">
        <!-- The agent keeps a few thousand rays of a cloud, so depth is rendered small. The cloud has
             camera_link's axes; optical_frame_id would rename its frame without turning it. -->
        <sensor name="depth" type="rgbd_camera">
          <topic>/$(arg robot)/depth</topic>
          <update_rate>2</update_rate>
          <camera>
            <xacro:lens topic="depth" width="$(arg depth_width)" height="$(arg depth_height)"/>
            <clip><near>$(arg near)</near><far>$(arg far)</far></clip>
          </camera>
        </sensor>
        <sensor name="colour" type="camera">
          <topic>/$(arg robot)/image</topic>
          <update_rate>2</update_rate>
          <camera>
            <xacro:lens topic="image" width="$(arg image_width)" height="$(arg image_height)"/>
            <clip><near>${radius}</near><far>100</far></clip>
          </camera>
        </sensor>
      </gazebo>
    </xacro:if>
  </xacro:macro>

  <!-- Reach and rate are a Hokuyo URG-04LX-UG01's. -->
  <xacro:macro name="lidar" params="half_angle min_range">
    <link name="laser">
      <xacro:look colour="accent" xyz="0 0 -0.025"><box size="0.05 0.05 0.04"/></xacro:look>
    </link>
    <joint name="laser_joint" type="fixed">
      <parent link="base_link"/>
      <child link="laser"/>
      <origin xyz="$(arg lidar_xyz)" rpy="0 0 $(arg lidar_yaw)"/>
    </joint>
    <xacro:alias parent="laser" child="$(arg robot)/base_link/lidar"/>
    <xacro:if value="${gazebo}">
      <gazebo reference="laser">
        <sensor name="lidar" type="gpu_lidar">
          <topic>/$(arg robot)/scan</topic>
          <update_rate>10</update_rate>
          <lidar>
            <scan>
              <horizontal>
                <samples>360</samples>
                <resolution>1</resolution>
                <min_angle>${-half_angle}</min_angle>
                <max_angle>${half_angle}</max_angle>
              </horizontal>
            </scan>
            <range><min>${min_range}</min><max>5.6</max><resolution>0.001</resolution></range>
            <noise><type>gaussian</type><mean>0</mean><stddev>0.005</stddev></noise>
          </lidar>
        </sensor>
      </gazebo>
    </xacro:if>
  </xacro:macro>

  <!-- The true pose in the world, as odometry. -->
  <xacro:macro name="true_odometry">
    <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
      <odom_frame>odom</odom_frame>
      <robot_base_frame>base_link</robot_base_frame>
      <odom_topic>/$(arg robot)/odom</odom_topic>
      <tf_topic>/$(arg robot)/tf</tf_topic>
      <odom_publish_frequency>25</odom_publish_frequency>
      <dimensions>3</dimensions>
    </plugin>
  </xacro:macro>
</robot>
