"""The joint planner: airports, missions and paths chosen together."""

from capsport_ros.deployment.joint.search import plan_joint

__all__ = ["plan_joint"]
