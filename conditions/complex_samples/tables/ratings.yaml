tables:
  "3":
    caption: Type I error for ratings, with power in brackets.
    where: {metric: type1_error, target: items}
    beside: power
  "4":
    caption: Share of ratings with a result.
    where: {metric: convergence, target: items}
