# Made-up damage.
study: recovery
network: rts24
damage: {branches_out: [5, 10, 19, 23], repair_hours: {5: 8, 10: 3, default: 6}}
crews: 1
order: [5, 10, 19, 23]
plans:
  stronger: {harden: [19]}
events: {load: 0.9}
