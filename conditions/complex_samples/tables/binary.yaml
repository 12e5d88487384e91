tables:
  "1":
    caption: Type I error for binary items, with power in brackets.
    where: {metric: type1_error, target: items}
    beside: power
  "2":
    caption: Share of binary items with a result.
    where: {metric: convergence, target: items}
