# All of its data is made up.
study: priority_dispatch
step_minutes: 60
loads:
  clinic: {weight: 5, profile: {file: meter.csv, column: load_kw, scale: 0.3}}
  homes: {weight: 1, profile: 40}
events:
  June: {pv: {file: meter.csv, column: pv_kw, rating_kw: 10}, start: 2023-06-01 06:00, duration_hours: 12}
designs:
  fixed: {pv_kw: 50, battery_kw: 40, battery_kwh: 120}
  mobile: {pv_kw: 50, mobile_kw: 25, mobile_kwh: 60}
controllers: [rules, tuned, optimal]
economics: {ordinary_load: 70}
solver: highs
