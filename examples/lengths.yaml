# Test both latency models on the default roads at half and at twice their length.
# It reuses the runs of config.yaml, and adds about 5 CPU-minutes.
#   curbflow run --configfile examples/lengths.yaml

roads:
  two_lane: {lanes: 2, length_m: 500, speed_kmh: 48.28, stops: 25}
  three_lane: {lanes: 3, length_m: 2000, speed_kmh: 80.47, stops: 100}
  four_lane: {lanes: 4, length_m: 3000, speed_kmh: 80.47, stops: 150}

calibration:
  length_factors: [0.5, 2]
