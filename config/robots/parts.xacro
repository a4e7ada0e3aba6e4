<?xml version="1.0"?>
<!-- What the Create and the quadrotor share. The launch files set every argument from the scenario. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="gazebo" value="$(arg gazebo)"/>
  <xacro:property name="radius" value="$(arg radius)"/>
  <xacro:property name="camera_x" value="$(arg camera_x)"/>
  <xacro:property name="camera_y" value="$(arg camera_y)"/>
  <xacro:property name="camera_z" value="$(arg camera_z)"/>
  <xacro:property name="pitch_low" value="$(arg pitch_low)"/>
  <xacro:property name="pitch_high" value="$(arg pitch_high)"/>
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
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <xacro:macro name="solid" params="xyz:='0 0 0' *shape">
    <collision>
      <origin xyz="${xyz}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
    </collision>
  </xacro:macro>

  <xacro:macro name="lens" params="width height">
    <horizontal_fov>$(arg horizontal_fov)</horizontal_fov>
    <image><width>${width}</width><height>${height}</height></image>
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

    <xacro:if value="${pitch_low == pitch_high}">
      <joint name="camera_joint" type="fixed">
        <parent link="base_link"/>
        <child link="camera_link"/>
        <origin xyz="${camera_x} ${camera_y} ${camera_z}" rpy="0 ${pitch_low} 0"/>
      </joint>
    </xacro:if>
    <xacro:unless value="${pitch_low == pitch_high}">
      <joint name="camera_tilt_joint" type="revolute">
        <parent link="base_link"/>
        <child link="camera_link"/>
        <origin xyz="${camera_x} ${camera_y} ${camera_z}"/>
        <axis xyz="0 1 0"/>
        <!-- The stops lie just outside the range: a simulated joint driven onto one can stick there. -->
        <limit lower="${pitch_low - 0.02}" upper="${pitch_high + 0.02}" effort="5" velocity="2"/>
      </joint>
      <xacro:if value="${gazebo}">
        <gazebo>
          <plugin filename="gz-sim-joint-position-controller-system"
                  name="gz::sim::systems::JointPositionController">
            <joint_name>camera_tilt_joint</joint_name>
            <topic>/$(arg robot)/camera_pitch</topic>
            <initial_position>${min(max(0.0, pitch_low), pitch_high)}</initial_position>
            <use_velocity_commands>true</use_velocity_commands>
            <cmd_max>1.0</cmd_max>
          </plugin>
          <plugin filename="gz-sim-joint-state-publisher-system" name="gz::sim::systems::JointStatePublisher">
            <joint_name>camera_tilt_joint</joint_name>
            <topic>/$(arg robot)/joint_states</topic>
            <update_rate>30</update_rate>
          </plugin>
        </gazebo>
      </xacro:if>
    </xacro:unless>

    <xacro:if value="${gazebo}">
      <gazebo reference="camera_link">
        <!-- The agent keeps a few thousand rays of a cloud, so depth is rendered small. The cloud has
             camera_link's axes; optical_frame_id would rename its frame without turning it. -->
        <sensor name="depth" type="rgbd_camera">
          <topic>/$(arg robot)/depth</topic>
          <gz_frame_id>camera_link</gz_frame_id>
          <update_rate>4</update_rate>
          <camera>
            <xacro:lens width="$(arg depth_width)" height="$(arg depth_height)"/>
            <clip><near>$(arg near)</near><far>$(arg far)</far></clip>
          </camera>
        </sensor>
        <sensor name="colour" type="camera">
          <topic>/$(arg robot)/image</topic>
          <gz_frame_id>camera_optical_frame</gz_frame_id>
          <update_rate>2</update_rate>
          <camera>
            <xacro:lens width="$(arg image_width)" height="$(arg image_height)"/>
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
    <xacro:if value="${gazebo}">
      <gazebo reference="laser">
        <sensor name="lidar" type="gpu_lidar">
          <topic>/$(arg robot)/scan</topic>
          <gz_frame_id>laser</gz_frame_id>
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
      <odom_publish_frequency>30</odom_publish_frequency>
      <dimensions>3</dimensions>
    </plugin>
  </xacro:macro>
</robot>
