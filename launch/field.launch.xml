<!-- The ground station, where airports have computers of their own. It takes every argument of ground_station.launch.xml. -->
<launch>
  <arg name="fleet" description="The fleet file."/>
  <arg name="peers" default="$(env ROS_STATIC_PEERS '')" description="The airports' computers: addresses, with semicolons between."/>
  <arg name="namespace" default="$(env ROS_NAMESPACE /)"/>
  <set_env name="ROS_STATIC_PEERS" value="$(var peers)"/>

  <include file="$(find-pkg-share capsport_ros)/launch/ground_station.launch.xml">
    <arg name="fleet" value="$(var fleet)"/>
    <arg name="namespace" value="$(var namespace)"/>
  </include>
</launch>
