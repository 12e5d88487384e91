tables:
  "9":
    caption: Type I error when some of the five anchors have DIF.
    where: {metric: type1_error, target: items}
    columns: [dif, sample_size]
  "10":
    caption: Power when some of the five anchors have DIF.
    where: {metric: power, target: items}
    columns: [dif, sample_size]
    digits: 2
  "11":
    caption: Size-adjusted power when some of the five anchors have DIF.
    where: {metric: size_adjusted_power, target: items}
    columns: [dif, sample_size]
    digits: 2
  "12":
    caption: Share of items with a result when some of the five anchors have DIF.
    where: {metric: convergence, target: items}
    columns: [dif, sample_size]
