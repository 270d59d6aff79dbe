<!-- The planner alone, for planning with no fleet. -->
<launch>
  <arg name="plan" default="" description="A saved plan to publish at start."/>
  <arg name="namespace" default="/"/>
  <set_env name="ROS_AUTOMATIC_DISCOVERY_RANGE" value="$(env ROS_AUTOMATIC_DISCOVERY_RANGE LOCALHOST)"/>

  <node pkg="capsport_ros" exec="planner" name="planner" namespace="$(var namespace)" output="screen" respawn="true" respawn_delay="2.0">
    <param from="$(find-pkg-share capsport_ros)/config/planner.yaml"/>
    <param name="plan" value="$(var plan)" type="str"/>
  </node>
</launch>
