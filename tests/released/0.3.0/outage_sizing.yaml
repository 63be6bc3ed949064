# All of its data is made up.
study: bill_savings
size_for_outages: true
load: {library: hospital, scale_to_peak_kw: 100}
tariff: {energy_per_kwh: 0.11}
generator: {cost_per_kw: 900, fuel_cost_per_kwh: 0.3}
ride_through: {critical_share: 0.5, front_hours: []}
outages: {per_year: 0.8, months: 6, duration_hours: {2: 6, 24: 1}, lost_load_cost_per_kwh: 35}
solver: highs
