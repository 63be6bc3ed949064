# All of its data is made up.
study: bill_savings
load: {library: hospital, scale_to_peak_kw: 100}
tariff:
  energy_per_kwh: 0.1
  demand_per_kw: 20
  periods: [{days: weekdays, from_hour: 12, to_hour: 18, energy_per_kwh: 0.2}]
pv: {profile: newark, power_kw: 40}
battery: {power_kw: 30, energy_kwh: 90}
ride_through: {hours: 1, critical_share: 0.25, front_hours: []}
outages: {per_year: 1, months: 6, duration_hours: 4, lost_load_cost_per_kwh: 20}
solver: highs
