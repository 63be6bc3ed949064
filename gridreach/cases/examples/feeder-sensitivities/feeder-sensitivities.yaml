# DC flows, PTDF and LODF of a network that pandapower ships. Point it at a file of your own.
study: sensitivities
title: Flows on the Oberrhein medium-voltage network
network: mv_oberrhein  # or a pandapower .json or .xlsx file, or a MATPOWER .m or .mat file
ptdf: true
lodf: {columns: ["line:38", "line:127"]}  # true, false, or some rows and columns
