# All of its data is made up.
study: generator_sizing
site: {network: feeder.m, behind: 2, load_shape: {file: meter.csv, column: load_kw}, events: {availability: 0.9, samples: 200}}
pv: {profile: {file: meter.csv, column: pv_kw, rating_kw: 10}, power_kw: 80, uncertainty: 0.1}
battery: {power_kw: 30, energy_kwh: 90}
generator: {sizes_kw: [180, 260], min_share: 0.5}
solver: highs
