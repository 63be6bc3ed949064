# The order in which the RTS-24 units start after a blackout, and their priorities.
study: black_start
title: Black start of the IEEE RTS-24
network: rts24
horizon_minutes: 420  # pick-up energy is counted up to here
step_minutes: 5  # units start at multiples of this
