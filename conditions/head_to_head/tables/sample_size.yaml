tables:
  "1":
    caption: Type I error by sample size, with five clean anchors among 20 items.
    where: {metric: type1_error, target: items}
    columns: [focal_distribution, sample_size]
    average: [dif]
  "2":
    caption: Power by sample size, with five clean anchors among 20 items.
    where: {metric: power, target: items}
    columns: [dif, sample_size]
    average: [focal_distribution]
    digits: 2
  "3":
    caption: Size-adjusted power by sample size, with five clean anchors among 20 items.
    where: {metric: size_adjusted_power, target: items}
    columns: [dif, sample_size]
    average: [focal_distribution]
    digits: 2
  "4":
    caption: Share of items with a result by sample size, with five clean anchors among 20 items.
    where: {metric: convergence, target: items}
    columns: [sample_size]
    average: [dif, focal_distribution]
