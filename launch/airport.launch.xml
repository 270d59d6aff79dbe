<!-- An airport's own computer. The fleet file gives this airport "remote: true". -->
<launch>
  <arg name="fleet" description="A copy of the ground station's fleet file."/>
  <arg name="airport" description="This airport's id; several with commas between."/>
  <arg name="peers" default="$(env ROS_STATIC_PEERS '')" description="The ground station's address."/>
  <arg name="params" default="$(find-pkg-share capsport_ros)/config/airports/parameters.yaml" description="Parameters that override the defaults."/>
  <arg name="namespace" default="$(env ROS_NAMESPACE /)"/>
  <set_env name="ROS_AUTOMATIC_DISCOVERY_RANGE" value="$(env ROS_AUTOMATIC_DISCOVERY_RANGE LOCALHOST)"/>
  <set_env name="ROS_STATIC_PEERS" value="$(var peers)"/>

  <node pkg="capsport_ros" exec="airports" namespace="$(var namespace)" output="screen" respawn="true" respawn_delay="0.5">
    <param from="$(var params)"/>
    <param name="fleet" value="$(var fleet)" type="str"/>
    <param name="only" value="$(var airport)" type="str"/>
  </node>
</launch>
