# A district of Berlin-Adlershof that comes with SUMO (© OpenStreetMap contributors).
#   curbflow run --configfile examples/berlin.yaml
#   curbflow run replay --configfile examples/berlin.yaml

roads:
  one_lane: {lanes: 1, length_m: 150, speed_kmh: 50} # no passing, as in the SUMO network
  two_lane: {lanes: 2, length_m: 150, speed_kmh: 50}

calibration: {precision: 0.1}

cases:
  berlin:
    label: Berlin-Adlershof
    note: the demand is made up
    network: {example: berlin, volume_to_capacity: 0.1}
    nearest_road: true
    hub: {lon: 13.5335, lat: 52.4305}
    demand: 8
    trucks: {parcels: 25, cost: 30}
    drones: {cost: 2, speed_kmh: 40, handling_min: 1}
    budget: 9000
    tradeoff: 6
    budget_sweep: 4
    gap: 1e-3
    replay: {cars_veh_h: 1500, seeds: 20}
