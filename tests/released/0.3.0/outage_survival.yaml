# All of its data is made up.
study: outage_survival
load: {file: meter.csv, column: load_kw}
pv: {profile: {file: meter.csv, column: pv_kw, rating_kw: 10}, power_kw: 60}
battery: {power_kw: 120, energy_kwh: 300}
generator: {power_kw: 70, fuel_stock: 150, fuel_per_kwh: 0.3, start_failure: 0.02}
max_hours: 12
solver: highs
