tables:
  "13":
    caption: Type I error when no anchors are known.
    where: {metric: type1_error, target: items}
    columns: [dif, sample_size]
  "14":
    caption: Power when no anchors are known.
    where: {metric: power, target: items}
    columns: [dif, sample_size]
    digits: 2
  "15":
    caption: Size-adjusted power when no anchors are known.
    note: >-
      A selected anchor is never flagged. To reach its size, a conservative test must then flag nearly every other item, and
      its power becomes that of the selection.
    where: {metric: size_adjusted_power, target: items}
    columns: [dif, sample_size]
    digits: 2
  "16":
    caption: Share of items with a result when no anchors are known.
    where: {metric: convergence, target: items}
    columns: [dif, sample_size]
