# The settings under which the numbers of Beliaev, Mehr and Pedarsani (2023) come out.
# docs/paper.md says where they differ from the paper's text. `reproduce_paper: true` runs this file.

roads: # Table A2, but at netconvert's default of 13.89 m/s
  two_lane: {lanes: 2, length_m: 500, speed_kmh: 50.004, stops: 25, max_flow_veh_h: 3000}
  three_lane: {lanes: 3, length_m: 2000, speed_kmh: 50.004, stops: 100, max_flow_veh_h: 4500}
  four_lane: {lanes: 4, length_m: 3000, speed_kmh: 50.004, stops: 150, max_flow_veh_h: 6000}

calibration:
  entry: from_rest
  arrivals: per_second
  warmup_s: 900
  seed: 23423 # SUMO's default
  shared_seed: true
  pilot_runs: 1
  precision: null
  free_flow_ratio: 0.001
  fit_up_to: 1
  fit_relative_to: base_capacity
  ratios: 12
  flows: 24
  profile_flows: 8

# Each case comes with the published ω, then with the ω of your own `roads`, and some in the data's own units.
cases:
  paper_figure5: &figure5
    label: Figure 5, no drones
    network:
      example: sioux_falls
      minutes_per_length: 1.6666666666666667
      round_down: &all [free_flow_min, capacity, car_flow]
      lanes: 2
      link_lanes: &wide {3: [2, 14, 15, 18, 19, 30, 31, 34, 38, 39, 49, 52, 53, 67, 70, 71]}
    omega: published
    car_trips: 360600
    hub: 13
    demand: 5000
    budget: 40000
    drones: false
    paths: 50
    gamma: [0, 1]
    gap: 1e-5
  paper_figure6: &figure6
    <<: *figure5
    label: Figure 6, drones
    drones: {speed_kmh: 25, round_down: true}
  paper_figure7: &figure7
    <<: *figure6
    label: Figure 7, slower drones
    drones: {speed_kmh: 25, round_down: true, detour_factor: 1.4142135623730951}

  paper_figure5_own_omega: {<<: *figure5, omega: calibrated}
  paper_figure6_own_omega: {<<: *figure6, omega: calibrated}
  paper_figure7_own_omega: {<<: *figure7, omega: calibrated}

  paper_figure5_own_units:
    <<: *figure5
    network: &sioux_falls_units {example: sioux_falls, lanes: 2, link_lanes: *wide}
  paper_figure6_own_units: {<<: *figure6, network: *sioux_falls_units, drones: {speed_kmh: 25}}
  paper_figure7_own_units:
    <<: *figure7
    network: *sioux_falls_units
    drones: {speed_kmh: 25, detour_factor: 1.4142135623730951}

  # Table 3. Demand is car_trips / 72.12, and the budget 1.44928 times the cost of trucks alone.
  paper_sioux_falls_nonconvex_k5: &t3_sioux_falls
    label: Table 3, Sioux Falls, non-convex, 5 paths
    network: {example: sioux_falls, minutes_per_length: 1, round_down: *all, through_zones: true}
    omega: published
    car_trips: 360600
    hub: 13
    demand: 5000
    budget: 40000
    drones: {road_time_share: 0.8}
    gap: 1e-5
  paper_sioux_falls_convex_k5: &t3_sioux_falls_convex5
    <<: *t3_sioux_falls
    label: Table 3, Sioux Falls, convex, 5 paths
    stops: path
    stop_share: 0
    gap: 1e-5
  paper_sioux_falls_convex_k15: &t3_sioux_falls_convex15
    <<: *t3_sioux_falls_convex5
    label: Table 3, Sioux Falls, convex, 15 paths
    paths: 15
  paper_sioux_falls_nonconvex_k5_own_omega: {<<: *t3_sioux_falls, omega: calibrated}
  paper_sioux_falls_convex_k5_own_omega: {<<: *t3_sioux_falls_convex5, omega: calibrated}
  paper_sioux_falls_convex_k15_own_omega: {<<: *t3_sioux_falls_convex15, omega: calibrated}
  paper_sioux_falls_nonconvex_k5_own_units: {<<: *t3_sioux_falls, network: {example: sioux_falls, through_zones: true}}

  paper_anaheim_nonconvex_k5: &t3_anaheim
    label: Table 3, Anaheim, non-convex, 5 paths
    network: {example: anaheim, minutes_per_length: 0.0005, round_down: [capacity, car_flow], through_zones: true}
    omega: published
    car_trips: 104694
    hub: 13
    demand: 1451.663894
    budget: 209545
    drones: {road_time_share: 0.8}
    gap: 1e-5
  paper_anaheim_convex_k5: &t3_anaheim_convex5
    <<: *t3_anaheim
    label: Table 3, Anaheim, convex, 5 paths
    stops: path
    stop_share: 0
    gap: 1e-5
  paper_anaheim_convex_k15: &t3_anaheim_convex15
    <<: *t3_anaheim_convex5
    label: Table 3, Anaheim, convex, 15 paths
    paths: 15
  paper_anaheim_nonconvex_k5_own_omega: {<<: *t3_anaheim, omega: calibrated}
  paper_anaheim_convex_k5_own_omega: {<<: *t3_anaheim_convex5, omega: calibrated}
  paper_anaheim_convex_k15_own_omega: {<<: *t3_anaheim_convex15, omega: calibrated}
  paper_anaheim_nonconvex_k5_own_units: {<<: *t3_anaheim, network: {example: anaheim, through_zones: true}}

  paper_chicago_nonconvex_k5: &t3_chicago
    label: Table 3, Chicago, non-convex, 5 paths
    network: {example: chicago_sketch, minutes_per_length: 1, flow_factor: 2, round_down: *all, through_zones: true}
    omega: published
    car_trips: 1260907
    hub: 13
    demand: 17483.45813
    budget: 5667699
    drones: {road_time_share: 0.8}
    gap: 5e-3
  paper_chicago_convex_k5: &t3_chicago_convex5
    <<: *t3_chicago
    label: Table 3, Chicago, convex, 5 paths
    stops: path
    stop_share: 0
    gap: 1e-5
  paper_chicago_convex_k15: &t3_chicago_convex15
    <<: *t3_chicago_convex5
    label: Table 3, Chicago, convex, 15 paths
    paths: 15
  paper_chicago_nonconvex_k5_own_omega: {<<: *t3_chicago, omega: calibrated}
  paper_chicago_convex_k5_own_omega: {<<: *t3_chicago_convex5, omega: calibrated}
  paper_chicago_convex_k15_own_omega: {<<: *t3_chicago_convex15, omega: calibrated}
  paper_chicago_nonconvex_k5_own_units: {<<: *t3_chicago, network: {example: chicago_sketch, through_zones: true}}
