# The generator for a community microgrid, at the scale of Pandey and others. Their meter data is
# private, so this load is a stand-in: bundled buildings, scaled to their three yearly peaks.
study: generator_sizing
title: A generator for a community microgrid
stand_ins: [the prices, the PV and battery]
years:
  year 1:
    sum: &community
      - {library: midrise_apartment, scale: 45}
      - {library: medium_office, scale: 3}
      - {library: primary_school, scale: 2}
      - {library: supermarket, scale: 2}
      - {library: strip_mall, scale: 4}
      - {library: small_hotel, scale: 2}
      - {library: hospital}
    scale_to_peak_kw: 6480
  year 2: {sum: *community, scale_to_peak_kw: 6870}
  year 3: {sum: *community, scale_to_peak_kw: 6560}
very_important_share: 0.15  # may never be shed
demand_response_kw: 1000
pv: {profile: newark, power_kw: 750, uncertainty: 0.1}
battery: {power_kw: 500, energy_kwh: 2000, initial_soc: 0.25}
generator:
  sizes_kw: [3900, 4400, 4800, 5200, 5700]
  min_share: 0.2
  ramp_share_per_hour: 0.5
  min_up_hours: 3
  min_down_hours: 2
  cost_per_kwh: 0.08
  no_load_cost_per_hour: 20
  fuel: gas
  fuel_price: 0.3  # for a cubic metre
gap: {cost_per_kwh: 2, peak_cost_per_kw: 10}
weights: {capital_cost: 5, emission_reduction: 20, demand_response: 15, pv_and_battery: 20, islanding: 40}
