# A community microgrid as a part of the CIGRE medium-voltage network. Its load follows a bundled
# apartment block, and the PV and battery are made up.
study: generator_sizing
title: A community microgrid on the CIGRE network
stand_ins: [the PV and battery]
site:
  network: create_cigre_network_mv
  behind: line:1  # or list its `buses`
  load_shape: midrise_apartment
  bus: 3  # where the new equipment connects
  events: {availability: [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]}
demand_response_kw: 500
pv: {profile: newark, power_kw: 750, uncertainty: 0.1}
battery: {power_kw: 500, energy_kwh: 2000}
generator: {sizes_kw: [2400, 2900, 3400, 3900], min_share: 0.15}
