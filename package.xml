<?xml version="1.0"?>
<package format="3">
  <name>covantage</name>
  <version>0.1.0</version>
  <description>Places a fleet of camera robots so that together they deliver a requested view</description>
  <maintainer email="maintainers@covantage.example">covantage maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
