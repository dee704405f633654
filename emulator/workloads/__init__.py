"""What is asked of a network, and how its answers are judged. A protocol class names its workload."""
