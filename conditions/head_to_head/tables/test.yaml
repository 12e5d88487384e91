tables:
  "5":
    caption: Type I error by test length and share of DIF, with 500 people a group who are one SD apart.
    where: {metric: type1_error, target: items}
    columns: [test_length, dif.share]
    average: [dif, anchors]
  "6":
    caption: Power by test length and share of DIF, with 500 people a group who are one SD apart.
    where: {metric: power, target: items}
    columns: [dif.share, dif, test_length]
    average: [anchors]
    digits: 2
  "7":
    caption: Size-adjusted power by test length and share of DIF, with 500 people a group who are one SD apart.
    where: {metric: size_adjusted_power, target: items}
    columns: [dif.share, dif, test_length]
    average: [anchors]
    digits: 2
  "8":
    caption: Share of items with a result by test length and share of DIF, with 500 people a group who are one SD apart.
    where: {metric: convergence, target: items}
    columns: [test_length]
    average: [dif, dif.share, anchors]
