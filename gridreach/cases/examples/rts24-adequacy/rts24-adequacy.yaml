# How often the RTS-24 units alone fall short of a year of load.
study: adequacy
title: Generation adequacy of the IEEE RTS-24
network: rts24
peak_mw: 2850
