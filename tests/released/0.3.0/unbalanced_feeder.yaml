# All of its data is made up.
study: feeder_restoration
network: feeder.dss
horizon_hours: 2
damage: {branches_out: [line:left]}
cold_load: {factor: 1.5}
solver: highs
