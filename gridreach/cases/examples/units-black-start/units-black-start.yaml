# A black start from a table of made-up units, with little cranking power to spare.
study: black_start
title: Black start of six made-up units
stand_ins: [the units]
units: made-up-units.csv  # an empty latest start means no deadline
horizon_minutes: 300
step_minutes: 5
