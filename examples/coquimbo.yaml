# Coquimbo and La Serena, Chile, as AequilibraE ships them (© OpenStreetMap contributors).
#   curbflow run --configfile examples/coquimbo.yaml

roads:
  one_lane: {lanes: 1, length_m: 150, speed_kmh: 40, passing: true, oncoming_veh_h: 300}
  two_lane: {lanes: 2, length_m: 150, speed_kmh: 50}

calibration: {precision: 0.1}

cases:
  coquimbo:
    label: Coquimbo and La Serena
    note: the demand is made up
    network: {example: coquimbo, volume_to_capacity: 0.2}
    nearest_road: true
    hub:
      - {lon: -71.3380, lat: -29.9650}
      - {lon: -71.2500, lat: -29.9100}
    demand: 1
    trucks: {parcels: 60, cost: 30}
    drones: {cost: 1, speed_kmh: 60, handling_min: 2}
    budget: 10000
    paths: all
    gap: 0.01
    time_limit_s: 20
