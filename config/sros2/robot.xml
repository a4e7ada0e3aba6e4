<?xml version="1.0" encoding="UTF-8"?>
<!-- Every node on one robot: agent, Nav2 and drivers. Relative names are within the robot's namespace. -->
<profile>
  <topics subscribe="ALLOW">
    <topic>*</topic>
    <topic>/clock</topic>
    <topic>/covantage/leg_ends</topic>
    <topic>/covantage/team</topic>
    <topic>/parameter_events</topic>
  </topics>
  <!-- All but its own orders. There is no DENY for those: Cyclone DDS would forbid reading them too.
       The first four patterns match every name that does not begin with "cova". -->
  <topics publish="ALLOW">
    <topic>[!c]*</topic>
    <topic>c[!o]*</topic>
    <topic>co[!v]*</topic>
    <topic>cov[!a]*</topic>
    <topic>covantage/barred</topic>
    <topic>covantage/cloud</topic>
    <topic>covantage/flight</topic>
    <topic>covantage/leg</topic>
    <topic>covantage/photo</topic>
    <topic>covantage/status</topic>
    <topic>covantage/teammates</topic>
    <topic>/parameter_events</topic>
    <topic>/diagnostics</topic>
    <topic>/rosout</topic>
  </topics>
  <!-- These cover actions too. -->
  <services request="ALLOW" reply="ALLOW">
    <service>*</service>
  </services>
</profile>
