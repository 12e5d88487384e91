tables:
  "17":
    caption: Type I error under a misspecified model.
    where: {metric: type1_error, target: items}
    columns: [model, focal_distribution, sample_size]
  "18":
    caption: Power under a misspecified model.
    where: {metric: power, target: items}
    columns: [model, focal_distribution, sample_size]
    digits: 2
  "19":
    caption: Size-adjusted power under a misspecified model.
    where: {metric: size_adjusted_power, target: items}
    columns: [model, focal_distribution, sample_size]
    digits: 2
  "20":
    caption: Share of items with a result under a misspecified model.
    where: {metric: convergence, target: items}
    columns: [model, focal_distribution, sample_size]
