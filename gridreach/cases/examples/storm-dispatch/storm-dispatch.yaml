# The three designs and daily energies of Ullah, Ferdowsi and Chambers. Their load and sun are not
# published, so both are stand-ins: bundled buildings, and three days of Newark's typical year.
study: priority_dispatch
title: Three designs through three storm days, on stand-in load and sun
stand_ins: [the outages]
step_minutes: 15
loads:  # a year of 681.762, 957.701 and 638.475 kWh a day, on average
  critical: {weight: 5, profile: {library: hospital, scale_to_annual_kwh: 248843}}
  moderate: {weight: 2.5, profile: {library: midrise_apartment, scale_to_annual_kwh: 349561}}
  least: {weight: 1, profile: {library: small_office, scale_to_annual_kwh: 233043}}
events:
  August: {pv: newark, start: 2017-08-29 00:00}
  September: {pv: newark, start: 2017-09-27 00:00}
  October: {pv: newark, start: 2017-10-26 00:00}
designs:
  small: {pv_kw: 50, battery_kw: 50, battery_kwh: 100, mobile_kw: 25, mobile_kwh: 75}
  medium: {pv_kw: 150, battery_kw: 150, battery_kwh: 300, mobile_kw: 25, mobile_kwh: 75}
  large: {pv_kw: 250, battery_kw: 250, battery_kwh: 500, mobile_kw: 25, mobile_kwh: 75}
mobile: {on_site_hours: 3, away_hours: 3}
controllers: [rules, tuned, optimal]
rules: {daylight_soc: [0.4, 0.7], dark_soc: [0.5, 0.8]}
economics:
  convention: cash_flow  # or published
  storms: 9
  ordinary_pv: newark
