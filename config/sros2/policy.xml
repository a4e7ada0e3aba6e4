<?xml version="1.0" encoding="UTF-8"?>
<!-- Who may write what. docs/ros-network.md says how to use it. Give each robot of your scenario an enclave.
     /station is the coordinator, the marker, RViz and the operator's own commands.
     Put no comment between the enclaves: sros2 takes it for one, and fails. -->
<policy version="0.2.0" xmlns:xi="http://www.w3.org/2001/XInclude">
  <enclaves>
    <enclave path="/station">
      <profiles>
        <profile ns="/" node="covantage_coordinator">
          <topics publish="ALLOW">
            <topic>/*/covantage/goal</topic>
            <topic>/*/covantage/cancel_goal</topic>
            <topic>/*/covantage/map_cut</topic>
            <topic>/*/covantage/take_photo</topic>
            <topic>/covantage/*</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
            <topic>/tf_static</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <services request="ALLOW" reply="ALLOW">
            <service>/covantage/*</service>
            <service>/covantage_coordinator/*</service>
            <service>/covantage_doctor/*</service>
            <service>/covantage_marker/*</service>
            <service>/rviz*</service>
            <service>/transform_listener_impl_*</service>
            <service>/_ros2cli*</service>
          </services>
          <services request="ALLOW">
            <service>/*/covantage/resume</service>
            <service>/*/get_state</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/create_1"><profiles><profile ns="/create_1" node="covantage_agent">
      <xi:include href="robot.xml" xpointer="xpointer(/profile/*)"/>
    </profile></profiles></enclave>
    <enclave path="/create_2"><profiles><profile ns="/create_2" node="covantage_agent">
      <xi:include href="robot.xml" xpointer="xpointer(/profile/*)"/>
    </profile></profiles></enclave>
    <enclave path="/create_3"><profiles><profile ns="/create_3" node="covantage_agent">
      <xi:include href="robot.xml" xpointer="xpointer(/profile/*)"/>
    </profile></profiles></enclave>
    <enclave path="/create_4"><profiles><profile ns="/create_4" node="covantage_agent">
      <xi:include href="robot.xml" xpointer="xpointer(/profile/*)"/>
    </profile></profiles></enclave>
    <enclave path="/drone_1"><profiles><profile ns="/drone_1" node="covantage_agent">
      <xi:include href="robot.xml" xpointer="xpointer(/profile/*)"/>
    </profile></profiles></enclave>
    <enclave path="/drone_2"><profiles><profile ns="/drone_2" node="covantage_agent">
      <xi:include href="robot.xml" xpointer="xpointer(/profile/*)"/>
    </profile></profiles></enclave>
    <enclave path="/drone_3"><profiles><profile ns="/drone_3" node="covantage_agent">
      <xi:include href="robot.xml" xpointer="xpointer(/profile/*)"/>
    </profile></profiles></enclave>
    <enclave path="/drone_4"><profiles><profile ns="/drone_4" node="covantage_agent">
      <xi:include href="robot.xml" xpointer="xpointer(/profile/*)"/>
    </profile></profiles></enclave>
  </enclaves>
</policy>
