# All of its data is made up.
study: facility_storage
load: {file: meter.csv, column: load_kw}
critical_share: 0.6
pv: {profile: {file: meter.csv, column: pv_kw, rating_kw: 10}, power_kw: [0, 60]}
battery: {power_kw: [30, 60], duration_hours: 4}
outages: {start_hours: [6, 18], duration_hours: {2: 3, 8: 1}}
dispatch: optimal
goal: {alol_percent: 90, front: [70]}
solver: highs
