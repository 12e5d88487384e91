defaults: [/drf_extensions/tables/shared]

tables:
  "4.4":
    caption: Louis's observed information, and three other ways to it, on the same data sets.
    note: The standard error is the mean one of the focal group's slopes.
    where: {target: items}
    rows: [sample_size, covariance]
    digits: 4
    columns:
      - {header: Type I error, where: {metric: type1_error, statistic: [Wald, sDIF]}, by: statistic}
      - {header: Power, where: {metric: power, statistic: [Wald, sDIF]}, by: statistic}
      - {header: Standard error, where: {metric: model_se, statistic: focal_slope}}
      - {header: Results, where: {metric: convergence, statistic: Wald}}
