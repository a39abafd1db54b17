# The tutorial's settings: only the robots are assisted, and each has a deadline.
defaults:
  ue: {is_assisted: false}
devices:
  robot-*: {is_assisted: true, max_delay_ms: 15}
  camera-*: {max_age_ms: 150}
