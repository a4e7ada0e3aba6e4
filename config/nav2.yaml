# Nav2 for one robot. The launch files fill in each ${value} from the scenario and give the nodes their
# full names. To change a setting, put it in a file of the same layout and pass that as `nav2_params`.
#
# The coordinator routes every robot on the shared map and hands out short straight legs. Nav2 holds that
# line, and takes a wheeled robot round what is in the way, on the floor that its agent has not barred.

map_server:
  ros__parameters:
    yaml_filename: ${floor_map}
    frame_id: ${floor_frame}

amcl:
  ros__parameters:
    global_frame_id: ${floor_frame}
    odom_frame_id: odom
    base_frame_id: base_link
    scan_topic: scan
    robot_model_type: nav2_amcl::DifferentialMotionModel
    set_initial_pose: true
    initial_pose:
      x: ${start_x}
      y: ${start_y}
      z: 0.0
      yaw: 0.0
    # Legs can be a few centimetres long, and an error here blurs the shared map.
    update_min_d: 0.05
    update_min_a: 0.1
    alpha1: 0.05
    alpha2: 0.05
    alpha3: 0.05
    alpha4: 0.005  # more, and the estimate wanders while the robot turns on the spot
    max_beams: 120
    sigma_hit: 0.08
    z_hit: 0.9
    z_rand: 0.1

bt_navigator:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_link
    odom_topic: ${odom_topic}
    transform_tolerance: 0.5
    navigators: [navigate_to_pose]
    navigate_to_pose:
      plugin: nav2_bt_navigator::NavigateToPoseNavigator
    default_nav_to_pose_bt_xml: ${behavior_tree}
    # Milliseconds. The stock 20 for an answer aborts goals on a busy on-board computer.
    bt_loop_duration: 50
    default_server_timeout: 2000
    wait_for_service_timeout: 30000

planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0
    planner_plugins: [GridBased]
    GridBased:
      plugin: nav2_navfn_planner::NavfnPlanner
      tolerance: 0.0  # a blocked goal must fail, and not succeed somewhere near

controller_server:
  ros__parameters:
    enable_stamped_cmd_vel: ${stamped_cmd_vel}
    odom_topic: ${odom_topic}
    controller_frequency: 10.0
    costmap_update_timeout: 2.0
    failure_tolerance: 1.0
    min_x_velocity_threshold: 0.001
    min_y_velocity_threshold: 0.001
    min_theta_velocity_threshold: 0.001
    progress_checker_plugins: [progress_checker]
    goal_checker_plugins: [goal_checker]
    controller_plugins: [FollowPath]
    progress_checker:
      plugin: nav2_controller::PoseProgressChecker  # counts turning on the spot too
      required_movement_radius: 0.05
      required_movement_angle: 0.2
      movement_time_allowance: 8.0
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: ${arrived_within}
      yaw_goal_tolerance: 0.045
      stateful: true
    FollowPath:
      plugin: dwb_core::DWBLocalPlanner
      min_vel_x: ${min_vel_x}
      max_vel_x: ${speed}
      min_vel_y: ${min_vel_y}
      max_vel_y: ${max_vel_y}
      max_speed_xy: ${speed}
      min_speed_xy: ${least_speed}
      min_speed_theta: ${least_turn_rate}
      max_vel_theta: ${turn_rate}
      acc_lim_x: 1.0
      decel_lim_x: -1.0
      acc_lim_y: 1.0
      decel_lim_y: -1.0
      acc_lim_theta: 3.0
      decel_lim_theta: -3.0
      vx_samples: ${vx_samples}
      vy_samples: ${vy_samples}
      vtheta_samples: ${vtheta_samples}
      sim_time: 0.8
      forward_prune_distance: 0.35  # DWB makes for the path's end within this; more, and it cuts corners
      prune_distance: 0.3  # behind the robot; DWB fails unless it is the shorter of the two
      linear_granularity: 0.05
      angular_granularity: 0.2
      transform_tolerance: 0.5
      xy_goal_tolerance: ${turn_within}  # within it DWB only turns, so the goal checker's must be wider
      trans_stopped_velocity: 0.25
      critics: ${critics}
      BaseObstacle.scale: 0.002
      PathDist.scale: 32.0
      GoalDist.scale: 24.0
      GoalAlign.scale: 24.0
      GoalAlign.forward_point_distance: 0.1
      RotateToGoal.scale: 32.0
      RotateToGoal.lookahead_time: ${turn_time}
      Twirling.scale: 3.0  # or a drone, whose heading is free, would spin as it flies
      publish_evaluation: false
      publish_trajectories: false
      publish_global_plan: false
      publish_transformed_plan: false

# A wheeled robot's last guard, on the lidar alone: it slows so that a touch is always 0.6 s away.
collision_monitor:
  ros__parameters:
    enable_stamped_cmd_vel: ${stamped_cmd_vel}
    base_frame_id: base_link
    odom_frame_id: odom
    cmd_vel_in_topic: cmd_vel_nav
    cmd_vel_out_topic: ${velocity_topic}
    state_topic: collision_monitor_state
    base_shift_correction: false  # waiting for TF would hold up each command; a scan is 3 cm old at most
    transform_tolerance: 0.5
    source_timeout: ${scan_timeout}
    polygons: [body]
    body:
      type: circle
      radius: ${radius}
      action_type: approach
      time_before_collision: 0.6
      simulation_time_step: 0.05
      min_points: 3
    observation_sources: [scan]
    scan:
      type: scan
      topic: ${scan_topic}

# The costmaps hold the shared map, through the agent, and not AMCL's floor map: with robots parked 10 cm
# from a wall, a few centimetres of localisation error would block a goal that the lidar shows to be clear.
local_costmap:
  local_costmap:
    ros__parameters:
      # In odom, the goal checker would keep the goal where it was when the path was planned, while DWB
      # follows AMCL's corrections. With tolerances this tight, the robot then stalls between the two.
      global_frame: map
      width: ${local_width}
      height: ${local_width}
      resolution: 0.02  # DWB steers by cells, so one must fit inside the goal tolerance
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: ${inflation_radius}
        cost_scaling_factor: 30.0
      <<: &costmap
        update_frequency: 5.0
        robot_base_frame: base_link
        robot_radius: ${radius}
        footprint_padding: 0.0
        rolling_window: true
        publish_frequency: 0.5
        transform_tolerance: 0.5
        initial_transform_timeout: 86400.0  # a robot may be switched on long after its launch file
        plugins: ${layers}
        barred_layer:
          plugin: nav2_costmap_2d::StaticLayer
          map_topic: ${barred_topic}
        obstacle_layer:
          plugin: nav2_costmap_2d::ObstacleLayer
          min_obstacle_height: ${lowest}
          max_obstacle_height: ${highest}
          # One layer for both, so that scans erase the marks a teammate leaves behind.
          observation_sources: scan teammates
          scan:
            topic: ${scan_topic}
            data_type: LaserScan
            marking: true
            clearing: true
            inf_is_valid: true
            obstacle_max_range: 1.5
            raytrace_max_range: 2.0
            min_obstacle_height: ${lowest}
            max_obstacle_height: ${highest}
          teammates:
            topic: ${teammates_topic}
            data_type: PointCloud2
            marking: true
            clearing: false
            obstacle_max_range: 1.0
            min_obstacle_height: ${lowest}
            max_obstacle_height: ${highest}

global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      width: 8  # a leg is at most 2.5 m long
      height: 8
      resolution: 0.04
      inflation_layer:  # wider than the local one, so that DWB has room to cut a path's corners
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: ${berth}
        cost_scaling_factor: 15.0
      <<: *costmap
