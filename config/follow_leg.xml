<!--
  Drives one leg. The coordinator keeps other robots out of that leg only, so there is no spinning or
  backing up to recover: the leg is tried twice more. Each try begins by dropping the marks that
  teammates left where the lidar cannot erase them; the planner would steer around those, off the leg.
  A path is planned once per goal, because each new path restarts the final approach.
-->
<root BTCPP_format="4" main_tree_to_execute="MainTree">
  <BehaviorTree ID="MainTree">
    <RecoveryNode number_of_retries="2">
      <PipelineSequence>
        <GoalUpdatedController>
          <Sequence>
            <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
            <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
            <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased"
                               error_code_id="{compute_path_error_code}"/>
          </Sequence>
        </GoalUpdatedController>
        <FollowPath path="{path}" controller_id="FollowPath" error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <Sleep msec="1000"/>
    </RecoveryNode>
  </BehaviorTree>
</root>
