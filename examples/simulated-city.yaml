# A district of Berlin priced by its own runs in SUMO, with a district and a tour that are simulated too.
# About 6 CPU-minutes. The map comes with SUMO (© OpenStreetMap contributors).
#   curbflow run --configfile examples/simulated-city.yaml

currency: EUR # a label for all money

cities: # What a stop costs at each curb. For your own: {scenario: my_city.sumocfg}
  berlin:
    label: Berlin-Adlershof
    network: {example: berlin} # comes with SUMO
    cars_veh_h: 1500 # made up
    hours: 0.5
    passing: true # drivers pass a van through gaps in the oncoming traffic
    day: true # 06:00 to 20:00, scaled from that half-hour
    max_runs: 60 # a first look; leave it out for better prices

districts: # What all deliveries cost, and what the city could do
  berlin:
    label: Deliveries in Berlin-Adlershof
    city: berlin
    businesses: 900 # made up; or a table, or {osm: map.osm}
    bays: 10
    max_runs: 50

tours: # How a day's orders should go, and where loading bays belong
  berlin:
    label: A morning's orders in Berlin
    city: berlin
    depots: [{lon: 13.5335, lat: 52.4305}]
    orders: 300 # made up; or a table
    start: "09:00"
    vans: {count: 6, shift_min: 240, parcels: 60, reload_min: 15}
    drones: {cost: 1.5, speed_kmh: 60, range_km: 10}
    iterations: 2000
    max_runs: 28
