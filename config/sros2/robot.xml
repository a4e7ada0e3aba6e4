<?xml version="1.0" encoding="UTF-8"?>
<!-- Every node on one robot: agent, Nav2 and drivers. Relative names are within the robot's namespace. -->
<profile>
  <topics publish="DENY">
    <topic>covantage/goal</topic>
    <topic>covantage/cancel_goal</topic>
    <topic>covantage/take_photo</topic>
  </topics>
  <topics publish="ALLOW" subscribe="ALLOW">
    <topic>*</topic>
    <topic>/parameter_events</topic>
  </topics>
  <topics publish="ALLOW">
    <topic>/diagnostics</topic>
    <topic>/rosout</topic>
  </topics>
  <topics subscribe="ALLOW">
    <topic>/clock</topic>
    <topic>/covantage/team</topic>
  </topics>
  <!-- These cover actions too. -->
  <services request="ALLOW" reply="ALLOW">
    <service>*</service>
  </services>
</profile>
