# DC flows, PTDF and LODF of a network that pandapower ships. Point it at a file of your own.
study: sensitivities
title: Flows on the IEEE 39-bus system
network: case39  # or a file: pandapower .json or .xlsx, MATPOWER .m or .mat, PSS/E .raw or .rawx
ptdf: true
lodf: true  # true, false, or a part, as {columns: ["line:3", "line:20"]}
