problem: microgrid
description: >-
  A hospital, a hotel and an office trade on the 33-bus feeder through three summer days of Dutch prices, with
  wrong forecasts and a grid outage. Assets, tariffs and errors are stand-ins.
currency: EUR
time: {start: 2023-06-30, days: 3, step: 1h, zone: Europe/Amsterdam}
market:
  price: {file: ../data/year/hourly_2023.csv, column: price_eur_per_mwh, unit: EUR/MWh}
  trading: coordinated
network:
  buses: ../data/feeders/feeder_33_buses.csv
  branches: ../data/feeders/feeder_33_branches.csv
  kv: 12.66
  load_scale: 0.3
  enforce: true
voltage: {min_pu: 0.95, max_pu: 1.05}
events:
  - {site: hospital, asset: grid, from: 2023-07-01 18:00, to: 2023-07-01 21:00}
sites:
  hospital:
    bus: 6
    grid: {import_kw: 1400, export_kw: 500, import_fee_per_kwh: 0.04, emission_kg_per_kwh: 0.33}
    assets:
      wards:
        type: load
        power_kw: {file: ../data/year/hourly_2023.csv, column: hospital_kw, forecast: {error: 0.02}}
        shed_cost_per_kwh: 5
      engine:
        type: dg_unit
        min_kw: 250
        max_kw: 700
        cost_per_kwh: 0.11
        fuel_curve: [[250, 1.2], [500, 1.05], [700, 1]]
        start_cost: 25
        min_up: 3h
        min_down: 2h
        ramp_up_kw_per_hour: 500
        ramp_down_kw_per_hour: 500
        emission_kg_per_kwh: 0.45
      standby: {type: dg_unit, min_kw: 60, max_kw: 250, cost_per_kwh: 0.3, start_cost: 6, emission_kg_per_kwh: 0.75}
      battery: {type: battery, power_kw: 300, capacity_kwh: 600, min_kwh: 60, initial_kwh: 300, efficiency: 0.95, wear_per_kwh: 0.01}
  hotel:
    bus: 30
    grid: {import_kw: 600, export_kw: 600, import_fee_per_kwh: 0.04, emission_kg_per_kwh: 0.33}
    assets:
      rooms:
        type: load
        power_kw: {file: ../data/year/hourly_2023.csv, column: hotel_kw, forecast: persistence}
        shed_cost_per_kwh: 2
      wind:
        type: wind_farm
        rated_kw: 1000
        speed_m_per_s: {file: ../data/year/hourly_2023.csv, column: wind_speed_m_per_s, forecast: {error: 0.08}}
        measured_at_m: 10
        hub_height_m: 60
        cost_per_kwh: 0.005
      battery: {type: battery, power_kw: 200, capacity_kwh: 500, min_kwh: 50, initial_kwh: 250, efficiency: 0.95, wear_per_kwh: 0.01}
  office:
    bus: 24
    grid: {import_kw: 1700, export_kw: 800, import_fee_per_kwh: 0.04, emission_kg_per_kwh: 0.33}
    assets:
      floors:
        type: load
        power_kw: {file: ../data/year/hourly_2023.csv, column: office_kw, forecast: {error: 0.03}}
        shed_cost_per_kwh: 2
      roof:
        type: solar
        peak_kw: 1500
        irradiance_w_per_m2: {file: ../data/year/hourly_2023.csv, column: irradiance_w_per_m2, forecast: {error: 0.1}}
      cars:
        type: parking_lot
        cars: 12
        power_kw: 80
        battery_kwh: 60
        charger_kw: 11
        arrive: "08:30"
        leave: "17:00"
        arrival_soc: 0.45
        departure_soc: 0.8
        spread: {arrive: 45min, leave: 1h, arrival_soc: 0.1}
        min_soc: 0.2
        max_soc: 0.9
        efficiency: 0.95
        charging: v2g
        wear_per_kwh: 0.03
