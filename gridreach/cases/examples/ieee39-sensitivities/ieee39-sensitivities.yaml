# DC flows, PTDF and LODF of a network that pandapower ships. Point it at a file of your own.
study: sensitivities
title: Flows on the IEEE 39-bus system
network: case39  # or a pandapower .json or .xlsx file, or a MATPOWER .m or .mat file
ptdf: true
lodf: true  # true, false, or a part, as {columns: ["line:3", "line:20"]}
