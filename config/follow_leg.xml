<!--
  Drives one leg. A blocked path is planned anew, round the obstacle if the costmap leaves room; a clear one
  is kept, because each new path restarts the final approach. There is no backing up to recover, since the
  lidar does not look backward: the leg is tried twice more. Each try begins by dropping the marks that
  teammates left where the lidar cannot erase them; the planner would steer around those, off the leg.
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
        <RateController hz="3">
          <Fallback>
            <IsPathValid path="{path}" server_timeout="2000"/>
            <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased"
                               error_code_id="{compute_path_error_code}"/>
          </Fallback>
        </RateController>
        <FollowPath path="{path}" controller_id="FollowPath" error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <Sleep msec="1000"/>
    </RecoveryNode>
  </BehaviorTree>
</root>
