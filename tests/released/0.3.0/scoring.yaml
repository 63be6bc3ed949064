# All of its data is made up.
study: scoring
alternatives:
  - {alternative: small, cost: 10, hours: 8}
  - {alternative: middle, cost: 14, hours: 20}
  - {alternative: large, cost: 25, hours: 24}
criteria:
  cost: {weight: 2, prefer: low}
  hours: {weight: 3, prefer: high}
solver: highs
