# Five generator sizes ranked by weighted criteria. The figures are Tables 5 and 6 of Pandey and others.
study: scoring
title: Scoring five generator sizes
stand_ins: [the figures and weights of the generator paper]
alternatives:  # or the path of any table, such as a result's front.csv
  - {alternative: 5.7 MW, size_order: 5, emission_growth: 140, response_mw: 0.5, clean_mw: 0.92, islands: yes}
  - {alternative: 5.2 MW, size_order: 4, emission_growth: 186, response_mw: 0.9, clean_mw: 0.90, islands: yes}
  - {alternative: 4.8 MW, size_order: 3, emission_growth: 212, response_mw: 1.5, clean_mw: 0.72, islands: yes}
  - {alternative: 4.4 MW, size_order: 2, emission_growth: 167, response_mw: 2.2, clean_mw: 0.50, islands: no}
  - {alternative: 3.9 MW, size_order: 1, emission_growth: 137, response_mw: 2.7, clean_mw: 0.50, islands: no}
criteria:
  size_order: {weight: 5, prefer: low}
  emission_growth: {weight: 20, prefer: high}
  response_mw: {weight: 15, prefer: high}
  clean_mw: {weight: 20, prefer: high}
  islands: {weight: 40, prefer: high}
